/**
 * A stand-in for an output file does not have the size that the real one will have at its turn.
 * Libraries ask for sizes and positions as a matter of routine, and make no more of the answer than
 * whether the file is empty. Any other question counts as a use of the file.
 */
import type { Syscall } from './strace-parser';

/** A library for text, such as Python's, asks this often for the position in each stream. */
const ROUTINE_POSITIONS = 2;

const routinePositions = (): string[] => Array<string>(ROUTINE_POSITIONS).fill('SEEK_CUR');

/** The routine questions that a process has left, by descriptor. */
export class Positions {
  private readonly left = new Map([1, 2].map((fd) => [fd, routinePositions()]));
  private readonly sizesLeft = new Map<number, number>();
  private readonly sizesAsked = new Map<number, number>();

  /**
   * The C library moves to the end of a file that it opens for appending, and chooses a buffer by
   * its block size.
   */
  noteOpening(fd: number, appends: boolean, ignoresPosition: boolean): void {
    const positions = ignoresPosition ? routinePositions() : [];
    this.left.set(fd, appends ? ['SEEK_END', ...positions] : []);
    this.sizesLeft.set(fd, 1);
    this.sizesAsked.delete(fd);
  }

  isRoutine({ args: [file = '', offset, whence] }: Syscall): boolean {
    return offset === '0' && whence === this.left.get(parseInt(file))?.shift();
  }

  /**
   * For a stat of a descriptor. `onStreams` is how often this program's runtime asks about one that
   * it inherits.
   */
  isRoutineStat({ name, args: [file = ''] }: Syscall, onStreams: number): boolean {
    const fd = parseInt(file);
    const asked = (this.sizesAsked.get(fd) ?? 0) + 1;
    this.sizesAsked.set(fd, asked);
    // No C library uses statx for its own purposes.
    return name !== 'statx' && asked <= (this.sizesLeft.get(fd) ?? onStreams);
  }
}
