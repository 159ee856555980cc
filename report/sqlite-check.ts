/** For --doctor: prints which SQLite keeps the history, or why none does. */
import { loadSqlite } from './sqlite';

try {
  process.stdout.write(loadSqlite().name);
} catch (error) {
  process.stdout.write((error as Error).message);
  process.exitCode = 1;
}
