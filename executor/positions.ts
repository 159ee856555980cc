/**
 * A stand-in for an output file begins empty, so a position in it is not the real one. Libraries ask for positions
 * as a matter of routine and make nothing of the answer. Any other question counts as a use of the file.
 */
import type { Syscall } from './strace-parser';

/** Python asks this often about stdout, stderr and each text file that it opens. */
const PYTHONS_QUESTIONS = 2;

/** The answer does decide whether Python begins a text with one of these. */
export const BYTE_ORDER_MARK = /^(\xef\xbb\xbf|\xff\xfe|\xfe\xff)/;

/** The routine questions that a process has left, by descriptor. */
export class Positions {
  private readonly left = new Map([1, 2].map((fd) => [fd, Array<string>(PYTHONS_QUESTIONS).fill('SEEK_CUR')]));

  /** The C library moves to the end of a file that it opens for appending. */
  noteOpening(fd: number, appends: boolean, isPythonLog: boolean): void {
    this.left.set(fd, appends ? ['SEEK_END', ...Array<string>(isPythonLog ? PYTHONS_QUESTIONS : 0).fill('SEEK_CUR')] : []);
  }

  isRoutine({ args: [file = '', offset, whence] }: Syscall): boolean {
    return offset === '0' && whence === this.left.get(parseInt(file))?.shift();
  }
}
