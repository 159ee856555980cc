/** The cache's index: its records, the contents that they hold, and the digests of known files. */
import { type Database, inTransaction, loadSqlite, versionOf } from '../../history/sqlite';

export const STORE_VERSION = 1;
const BUSY_PATIENCE_MS = 5000;
/** Records of one command and state, for files that change back and forth. */
const MOST_VARIANTS = 4;
const MOST_NEIGHBOURS = 64;
const MOST_DIGESTS = 200_000;

const TABLES = `
  CREATE TABLE records (
    id INTEGER PRIMARY KEY AUTOINCREMENT, command TEXT NOT NULL, shape TEXT NOT NULL,
    key TEXT NOT NULL, script TEXT NOT NULL, used_at REAL NOT NULL, size INTEGER NOT NULL,
    work_ms REAL NOT NULL, parts TEXT NOT NULL, body BLOB NOT NULL);
  CREATE INDEX records_by_command ON records (command, shape);
  CREATE INDEX records_by_key ON records (key);
  CREATE INDEX records_by_use ON records (used_at, size);
  CREATE TABLE contents (digest TEXT PRIMARY KEY, size INTEGER NOT NULL) WITHOUT ROWID;
  CREATE TABLE holds (
    record INTEGER NOT NULL REFERENCES records ON DELETE CASCADE, digest TEXT NOT NULL,
    PRIMARY KEY (record, digest)) WITHOUT ROWID;
  CREATE INDEX holds_by_digest ON holds (digest);
  CREATE TABLE digests (path TEXT NOT NULL UNIQUE, stamp TEXT NOT NULL, digest TEXT NOT NULL);`;

const SELECT_SIZE = `
  SELECT (SELECT total(size) FROM records) + (SELECT total(size) FROM contents) AS bytes`;

const SELECT_SCRIPTS = `
  SELECT script, sum(work_ms > 0) AS count, total(work_ms) AS workMs, max(used_at) AS usedAt,
    total(size) + (
      SELECT total(size) FROM contents WHERE digest IN (
        SELECT digest FROM holds JOIN records AS own ON own.id = record
        WHERE own.script = records.script)) AS bytes
  FROM records GROUP BY script ORDER BY bytes DESC`;

export interface NewRecord {
  command: string;
  shape: string;
  key: string;
  script: string;
  /** 0 for a command that was too quick to keep. */
  workMs: number;
  parts: string;
  body: Buffer;
  /** What each of its contents takes on the disk, by digest. */
  contents: ReadonlyMap<string, number>;
}

export interface KnownDigest {
  stamp: string;
  digest: string;
}

export interface ScriptShare {
  script: string;
  count: number;
  workMs: number;
  usedAt: number;
  bytes: number;
}

export class NewerStoreError extends Error {}

function setUp(database: Database, path: string): void {
  database.exec(`PRAGMA busy_timeout = ${BUSY_PATIENCE_MS}`);
  const version = versionOf(database);
  if (version > STORE_VERSION) {
    throw new NewerStoreError(`${path} is from a later hs (version ${version})`);
  }
  // A sync would flush the script's files too. What a power cut damages is found by its checksum.
  database.exec('PRAGMA synchronous = OFF; PRAGMA foreign_keys = ON');
  if (version === 0) database.exec('PRAGMA auto_vacuum = FULL');
  database.exec('PRAGMA journal_mode = TRUNCATE');
  if (version !== 0) return;
  inTransaction(database, () => {
    const isStillNew = versionOf(database) === 0;
    if (isStillNew) database.exec(`${TABLES} PRAGMA user_version = ${STORE_VERSION}`);
  });
}

export class Catalogue {
  private readonly database: Database;
  private readonly statements = new Map<string, ReturnType<Database['prepare']>>();
  /** That of the first record which this run has added. */
  private firstOwnId = Number.MAX_SAFE_INTEGER;

  /** `removeContent` deletes the file of a content that no record holds any more. */
  constructor(
    path: string,
    private readonly removeContent: (digest: string) => void,
  ) {
    this.database = new (loadSqlite().Database)(path);
    try {
      setUp(this.database, path);
    } catch (error) {
      this.database.close();
      throw error;
    }
  }

  private sql(text: string): ReturnType<Database['prepare']> {
    const statement = this.statements.get(text) ?? this.database.prepare(text);
    this.statements.set(text, statement);
    return statement;
  }

  atomically(work: () => void): void {
    inTransaction(this.database, work);
  }

  shapesOf(command: string): string[] {
    const rows = this.sql('SELECT DISTINCT shape FROM records WHERE command = ?').all(command);
    return (rows as { shape: string }[]).map(({ shape }) => shape);
  }

  recordsWith(key: string): { id: number; body: Uint8Array }[] {
    const query = 'SELECT id, body FROM records WHERE key = ? ORDER BY used_at DESC';
    return this.sql(query).all(key) as { id: number; body: Uint8Array }[];
  }

  /** Some of the records that earlier runs have stored for a command, in any state. */
  neighboursOf(command: string): { shape: string; parts: string }[] {
    const query =
      'SELECT shape, parts FROM records WHERE command = ? AND id < ? ORDER BY id DESC LIMIT ?';
    const rows = this.sql(query).all(command, this.firstOwnId, MOST_NEIGHBOURS);
    return rows as { shape: string; parts: string }[];
  }

  add({ command, shape, key, script, workMs, parts, body, contents }: NewRecord): void {
    const size = body.length + parts.length + shape.length;
    const { lastInsertRowid: id } = this.sql(
      'INSERT INTO records VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?)',
    ).run(command, shape, key, script, Date.now(), size, workMs, parts, body);
    this.firstOwnId = Math.min(this.firstOwnId, Number(id));
    for (const [digest, bytes] of contents) {
      this.sql('REPLACE INTO contents VALUES (?, ?)').run(digest, bytes);
      this.sql('INSERT INTO holds VALUES (?, ?)').run(Number(id), digest);
    }
    for (const variant of this.recordsWith(key).slice(MOST_VARIANTS)) this.remove(variant.id);
  }

  isHeld(digest: string): boolean {
    return this.sql('SELECT 1 FROM holds WHERE digest = ? LIMIT 1').get(digest) !== undefined;
  }

  noteUse(id: number, script: string, time: number): void {
    this.sql('UPDATE records SET used_at = ?, script = ? WHERE id = ?').run(time, script, id);
  }

  /** Returns how many bytes that frees. */
  remove(id: number): number {
    const held = this.sql(
      'SELECT digest, size FROM holds JOIN contents USING (digest) WHERE record = ?',
    ).all(id) as { digest: string; size: number }[];
    const own = this.sql('DELETE FROM records WHERE id = ? RETURNING size').all(id);
    const unheld = held.filter(({ digest }) => !this.isHeld(digest));
    for (const { digest } of unheld) {
      this.removeContent(digest);
      this.sql('DELETE FROM contents WHERE digest = ?').run(digest);
    }
    return [...(own as { size: number }[]), ...unheld].reduce((sum, { size }) => sum + size, 0);
  }

  get bytes(): number {
    return (this.sql(SELECT_SIZE).get() as { bytes: number }).bytes;
  }

  /** The records that have not been used for longest go first. */
  shrinkTo(limit: number): void {
    const oldest = this.sql('SELECT id FROM records ORDER BY used_at, id LIMIT 1');
    for (let excess = this.bytes - limit; excess > 0;) {
      const row = oldest.get() as { id: number } | undefined;
      if (!row) return;
      excess -= this.remove(row.id);
    }
  }

  shares(): ScriptShare[] {
    return this.sql(SELECT_SCRIPTS).all() as ScriptShare[];
  }

  removeAllOf(script: string): void {
    const rows = this.sql('SELECT id FROM records WHERE script = ?').all(script);
    for (const { id } of rows as { id: number }[]) this.remove(id);
  }

  digestAt(path: string): KnownDigest | undefined {
    const row = this.sql('SELECT stamp, digest FROM digests WHERE path = ?').get(path);
    return row as KnownDigest | undefined;
  }

  noteDigests(digests: ReadonlyMap<string, KnownDigest>): void {
    for (const [path, { stamp, digest }] of digests) {
      this.sql('REPLACE INTO digests VALUES (?, ?, ?)').run(path, stamp, digest);
    }
    const dropOldest = 'DELETE FROM digests WHERE rowid <= (SELECT max(rowid) FROM digests) - ?';
    this.sql(dropOldest).run(MOST_DIGESTS);
  }

  close(): void {
    this.database.close();
  }
}
