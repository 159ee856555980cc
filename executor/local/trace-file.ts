/** The file to which an attempt's tracer writes, as the daemon reads on in it. */
import { closeSync, fstatSync, openSync, readSync } from 'node:fs';

const BYTES_PER_CALL = 130;
/** A leader that arrives meanwhile has to wait this long. */
const READING_TURN_MS = 6;

const piece = Buffer.allocUnsafe(1 << 14);

export class TraceFile {
  /** At the last reading, it had grown by more than one piece holds. */
  isGrowingFast = false;
  private file: number | undefined;
  private bytesRead = 0;

  constructor(path: string) {
    this.file = openSync(path, 'w+');
  }

  get isOpen(): boolean {
    return this.file !== undefined;
  }

  /** An estimate, for a trace that grows faster than it is read. */
  get callsUnread(): number {
    if (this.file === undefined) return 0;
    return Math.floor((fstatSync(this.file).size - this.bytesRead) / BYTES_PER_CALL);
  }

  /** The new text: unless `toTheEnd`, so little of it that no leader has to wait. */
  *read(toTheEnd: boolean): Generator<string> {
    const { file } = this;
    if (file === undefined) return;
    const deadline = toTheEnd ? Infinity : performance.now() + READING_TURN_MS;
    let length = readSync(file, piece);
    this.isGrowingFast = length === piece.length;
    while (length > 0) {
      this.bytesRead += length;
      yield piece.toString('latin1', 0, length);
      length = performance.now() < deadline ? readSync(file, piece) : 0;
    }
  }

  close(): void {
    if (this.file !== undefined) closeSync(this.file);
    this.file = undefined;
  }
}
