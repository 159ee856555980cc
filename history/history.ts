/**
 * The history database: what is known about each script's nodes, and the events of recent runs. See
 * docs/formats.md.
 */
import { rmSync } from 'node:fs';

import type { RunEvent } from '../common/events';
import type { NodeHistory } from '../common/node-history';
import { withoutPaths } from '../common/reasons';
import { type Database, inTransaction, isDamage, loadSqlite, versionOf } from './sqlite';

export const HISTORY_VERSION = 2;
const MOST_SCRIPTS = 200;
const MOST_RUNS = 50;
const MOST_EVENTS = 300_000;
const BUSY_PATIENCE_MS = 1000;

/** `MIGRATIONS[n]` takes a database from version n to n + 1. */
const MIGRATIONS = [
  `CREATE TABLE scripts (name TEXT PRIMARY KEY, used_at REAL NOT NULL, nodes TEXT NOT NULL);
   CREATE TABLE runs (
     id INTEGER PRIMARY KEY AUTOINCREMENT, script TEXT NOT NULL, started_at REAL NOT NULL,
     ended_at REAL, slots INTEGER NOT NULL,
     event_count INTEGER NOT NULL DEFAULT 0, dropped_count INTEGER NOT NULL DEFAULT 0);
   CREATE TABLE events (
     run INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE, batch TEXT NOT NULL);
   CREATE INDEX events_by_run ON events (run);`,
  `ALTER TABLE runs ADD COLUMN preparing_ms REAL NOT NULL DEFAULT 0;
   ALTER TABLE runs ADD COLUMN daemon_cpu_ms REAL NOT NULL DEFAULT 0;`,
];

const DELETE_OLD_SCRIPTS = `
  DELETE FROM scripts
  WHERE name IN (SELECT name FROM scripts ORDER BY used_at DESC LIMIT -1 OFFSET ?)`;

const DELETE_OLD_RUNS = `
  DELETE FROM runs WHERE id IN (
    SELECT id FROM (
      SELECT id, row_number() OVER newest AS rank, sum(event_count) OVER newest AS events
      FROM runs WINDOW newest AS (ORDER BY id DESC))
    WHERE rank > ? OR events > ?)`;

const SELECT_RUNS = `
  SELECT id, script, started_at AS startedAt, ended_at AS endedAt, slots,
    event_count AS eventCount, dropped_count AS droppedCount,
    preparing_ms AS preparingMs, daemon_cpu_ms AS daemonCpuMs
  FROM runs ORDER BY id DESC`;

const END_RUN = `
  UPDATE runs SET ended_at = ?, dropped_count = ?, preparing_ms = ?, daemon_cpu_ms = ?
  WHERE id = ?`;

/** Both are 0 where they were not measured. */
export interface RunCosts {
  /** How long the script stood still for hs's start, and for preprocessing. */
  preparingMs: number;
  daemonCpuMs: number;
}

export interface Run extends RunCosts {
  id: number;
  script: string;
  startedAt: number;
  /** Null if the run is in progress or was cut short. */
  endedAt: number | null;
  slots: number;
  eventCount: number;
  droppedCount: number;
}

export class NewerHistoryError extends Error {}

function migrate(database: Database): void {
  for (const step of MIGRATIONS.slice(versionOf(database))) database.exec(step);
  database.exec(`PRAGMA user_version = ${HISTORY_VERSION}`);
}

/** Throws if the database is damaged, or from a later hs. */
function setUp(database: Database, path: string): void {
  database.exec(`PRAGMA busy_timeout = ${BUSY_PATIENCE_MS}`);
  const version = versionOf(database);
  if (version > HISTORY_VERSION) {
    throw new NewerHistoryError(`${path} is from a later hs (version ${version})`);
  }
  // Losing the last run to a power cut costs nothing, and a sync would flush the script's files
  // too.
  database.exec('PRAGMA synchronous = OFF; PRAGMA auto_vacuum = FULL; PRAGMA foreign_keys = ON');
  // The journal file stays, so that the end of a run creates no file.
  database.exec('PRAGMA journal_mode = TRUNCATE');
  if (versionOf(database) < HISTORY_VERSION) inTransaction(database, () => migrate(database));
  database.prepare('SELECT count(*) FROM scripts, runs').get();
}

export class History {
  private constructor(private readonly database: Database) {}

  /** Creates the database if need be. With `repair`, a damaged one is replaced by an empty one. */
  static open(path: string, repair: boolean): History {
    const database = new (loadSqlite().Database)(path);
    try {
      setUp(database, path);
      return new History(database);
    } catch (error) {
      database.close();
      if (!repair || !isDamage(error)) throw error;
      for (const file of [path, `${path}-journal`]) rmSync(file, { force: true });
      return History.open(path, false);
    }
  }

  nodesOf(script: string): Record<string, NodeHistory> {
    const row = this.database.prepare('SELECT nodes FROM scripts WHERE name = ?').get(script);
    return row ? (JSON.parse((row as { nodes: string }).nodes) as Record<string, NodeHistory>) : {};
  }

  saveNodes(script: string, nodes: Record<string, NodeHistory>, now: number): void {
    this.database
      .prepare('REPLACE INTO scripts VALUES (?, ?, ?)')
      .run(script, now, JSON.stringify(nodes));
    this.database.prepare(DELETE_OLD_SCRIPTS).run(MOST_SCRIPTS);
  }

  beginRun(script: string, startedAt: number, slots: number): number {
    const { lastInsertRowid } = this.database
      .prepare('INSERT INTO runs (script, started_at, slots) VALUES (?, ?, ?)')
      .run(script, startedAt, slots);
    this.database.prepare(DELETE_OLD_RUNS).run(MOST_RUNS, MOST_EVENTS);
    return Number(lastInsertRowid);
  }

  addEvents(run: number, events: readonly RunEvent[]): void {
    const stored = events.map((event) => ({
      ...event,
      reason: event.reason && withoutPaths(event.reason),
      ...(event.type === 'command' && event.miss && { miss: withoutPaths(event.miss) }),
    }));
    inTransaction(this.database, () => {
      const { changes } = this.database
        .prepare('UPDATE runs SET event_count = event_count + ? WHERE id = ?')
        .run(events.length, run);
      if (changes > 0) {
        this.database.prepare('INSERT INTO events VALUES (?, ?)').run(run, JSON.stringify(stored));
      }
    });
  }

  endRun(run: number, endedAt: number, droppedCount: number, costs: RunCosts): void {
    const { preparingMs, daemonCpuMs } = costs;
    this.database.prepare(END_RUN).run(endedAt, droppedCount, preparingMs, daemonCpuMs, run);
  }

  /** Newest first. */
  runs(): Run[] {
    return this.database.prepare(SELECT_RUNS).all() as Run[];
  }

  eventsOf(run: number): RunEvent[] {
    const rows = this.database
      .prepare('SELECT batch FROM events WHERE run = ? ORDER BY rowid')
      .all(run);
    return (rows as { batch: string }[]).flatMap(({ batch }) => JSON.parse(batch) as RunEvent[]);
  }

  close(): void {
    this.database.close();
  }
}
