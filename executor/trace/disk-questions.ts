/**
 * A sandbox answers a question about a file system with the scratch disk's figures. Programs that
 * walk a tree ask it of the folders that they list, only to choose how to walk them.
 */
import { barrier } from '../../common/discard';
import type { RunningProgram } from '../../programs/running-program';
import { type Syscall, targetOf } from './strace-parser';

const KERNEL_FILE =
  /^\/(sys|proc|selinux|dev\/pts)(\/|$)|^\/dev\/?$|^\/dev\/(null|zero|full|u?random|tty)$/;

/**
 * Libraries ask what these file systems are, and a sandbox has the same. /dev/shm is a disk like
 * any other.
 */
export const isOnKernelFileSystem = (path: string): boolean => KERNEL_FILE.test(path);

/** The calls of fstatfs in one process. */
export class DiskQuestions {
  private readonly asked = new Set<string>();
  private readonly listed = new Set<string>();

  noteQuestion({ args: [descriptor], error }: Syscall, program: RunningProgram | undefined): void {
    const path = targetOf(descriptor);
    if (error || !path?.startsWith('/') || isOnKernelFileSystem(path)) return;
    if (!program?.ignoresDiskOf(path)) this.asked.add(path);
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
