/** SQLite, from the optional better-sqlite3, or else from Node itself (22.13 and later). */
import { createRequire } from 'node:module';

type Value = string | number | Uint8Array;

/** What the two libraries have in common. */
export interface Database {
  exec(statements: string): unknown;
  prepare(statement: string): {
    get(...values: Value[]): unknown;
    all(...values: Value[]): unknown[];
    run(...values: Value[]): { changes: number | bigint; lastInsertRowid: number | bigint };
  };
  close(): unknown;
}

export interface Sqlite {
  name: string;
  Database: new (path: string) => Database;
}

export class NoSqliteError extends Error {}

const SQLITE_CORRUPT = 11;
const SQLITE_NOTADB = 26;
const PRIMARY_CODE_MASK = 0xff;

const load = createRequire(__filename);

function addonSqlite(): Sqlite {
  const Database = load('better-sqlite3') as Sqlite['Database'];
  // Its compiled part is loaded on first use, and fits only one major version of Node.
  new Database(':memory:').close();
  return { name: 'better-sqlite3', Database };
}

function nodeSqlite(): Sqlite {
  // Node warns that the module is experimental, and the daemon's stderr may be the script's.
  const emitWarning = process.emitWarning.bind(process);
  process.emitWarning = () => undefined;
  try {
    const { DatabaseSync } = load('node:sqlite') as { DatabaseSync: Sqlite['Database'] };
    return { name: 'node:sqlite', Database: DatabaseSync };
  } finally {
    process.emitWarning = emitWarning;
  }
}

function faultOfAddon(error: unknown): string {
  const { code, message } = error as NodeJS.ErrnoException;
  if (code === 'MODULE_NOT_FOUND') return 'is not installed';
  if (message.includes('NODE_MODULE_VERSION')) return 'was built for another Node';
  if (/GLIBC|CXXABI/.test(message)) return 'was built for a newer C or C++ library';
  return `does not load (${message.split('\n')[0]})`;
}

export function loadSqlite(): Sqlite {
  try {
    return addonSqlite();
  } catch (error) {
    try {
      return nodeSqlite();
    } catch {
      const fault = `better-sqlite3 ${faultOfAddon(error)}`;
      throw new NoSqliteError(`${fault}, and Node ${process.versions.node} has no SQLite`);
    }
  }
}

/** That of the file's format; 0 for a new file. */
export function versionOf(database: Database): number {
  const row = database.prepare('PRAGMA user_version').get() as { user_version: number };
  return row.user_version;
}

/** Whether an error of either library means that the file is damaged. */
export function isDamage(error: unknown): boolean {
  const { code = '', errcode = 0 } = error as { code?: string; errcode?: number };
  const primaryCode = errcode & PRIMARY_CODE_MASK;
  return (
    /^SQLITE_(NOTADB|CORRUPT)/.test(code) ||
    primaryCode === SQLITE_CORRUPT ||
    primaryCode === SQLITE_NOTADB
  );
}

/**
 * Takes the write lock first, so that two writers wait for each other and neither fails halfway.
 */
export function inTransaction(database: Database, work: () => void): void {
  database.exec('BEGIN IMMEDIATE');
  try {
    work();
    database.exec('COMMIT');
  } catch (error) {
    try {
      database.exec('ROLLBACK');
    } catch {
      // After some errors SQLite has rolled back by itself.
    }
    throw error;
  }
}
