/**
 * The status line of --progress. It has the terminal's last row to itself, and the script's output
 * scrolls above it.
 */
import { constants, openSync, writeSync } from 'node:fs';
import { WriteStream } from 'node:tty';

const SAVE = '\x1b7';
const RESTORE = '\x1b8';
const FEWEST_ROWS = 3;

export interface Counts {
  done: number;
  /** Those of them that the cache has answered. */
  reused: number;
  running: number;
  /** Finished, and waiting for their turn. */
  ahead: number;
}

export class ProgressLine {
  private readonly terminal: number;
  private readonly stream: WriteStream & { _refreshSize(): void };
  private rows = 0;
  private shown = '';

  constructor(
    path: string,
    private readonly startedAt: number,
  ) {
    this.terminal = openSync(path, constants.O_WRONLY | constants.O_NOCTTY | constants.O_NONBLOCK);
    this.stream = new WriteStream(
      openSync(path, constants.O_WRONLY | constants.O_NOCTTY),
    ) as typeof this.stream;
  }

  /** One write is never split by another process's, and leaves the cursor where it was. */
  private write(text: string): void {
    try {
      writeSync(this.terminal, text);
    } catch {
      this.shown = '';
    }
  }

  show({ done, reused, running, ahead }: Counts, now: number): void {
    // The daemon is not in the terminal's session, so no signal tells it of a new size.
    this.stream._refreshSize();
    const { rows, columns } = this.stream;
    const seconds = Math.floor((now - this.startedAt) / 1000);
    const hits = reused > 0 ? ` (${reused} reused)` : '';
    const whole = ` hs: ${done} done${hits}, ${running} running, ${ahead} ahead, ${seconds} s `;
    const text = whole.slice(0, columns - 1);
    const isUnchanged = rows === this.rows && text === this.shown;
    if (rows < FEWEST_ROWS || isUnchanged) return;
    // Going down a row and up again scrolls if the cursor is on the last one.
    const reserve = rows === this.rows ? '' : `\x1bD\x1b[A${SAVE}\x1b[1;${rows - 1}r${RESTORE}`;
    this.rows = rows;
    this.shown = text;
    this.write(`${reserve}${SAVE}\x1b[${rows};1H\x1b[0m\x1b[2K\x1b[7m${text}${RESTORE}`);
  }

  hide(): void {
    if (this.rows > 0) this.write(`${SAVE}\x1b[${this.rows};1H\x1b[0m\x1b[2K\x1b[r${RESTORE}`);
    this.rows = 0;
  }
}
