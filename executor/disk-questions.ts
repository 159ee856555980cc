/**
 * A sandbox answers a question about a file system with the scratch disk's figures. Programs that walk
 * a tree ask it of the folders that they list, only to choose how to walk them.
 */
import { barrier } from './discard';
import { type Syscall, targetOf } from './strace-parser';

const KERNEL_FILE = /^\/(sys|proc|dev)\b/;

/** The calls of fstatfs in one process. */
export class DiskQuestions {
  private readonly asked = new Set<string>();
  private readonly listed = new Set<string>();

  noteQuestion({ args: [descriptor], error }: Syscall): void {
    const path = targetOf(descriptor);
    if (!error && path?.startsWith('/') && !KERNEL_FILE.test(path)) this.asked.add(path);
  }

  noteListing(folder: string): void {
    this.listed.add(folder);
  }

  /** For a process that has ended. Throws a Discard. */
  check(): void {
    const unexplained = [...this.asked].find((path) => !this.listed.has(path));
    if (unexplained !== undefined) throw barrier(`describes the file system of ${unexplained}`);
  }
}
