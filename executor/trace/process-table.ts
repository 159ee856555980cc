/** The processes of an attempt: who started whom, where each is, and what it runs. */
import type { Sight } from '../../common/access';
import { isWithin } from '../../common/paths';
import type { RunningProgram } from '../../programs/running-program';
import { sightOfShellCode } from '../../programs/shells';
import { DiskQuestions } from './disk-questions';
import { HeldFiles } from './held-files';
import { Positions } from './positions';

export interface TracedProcess {
  /**
   * The current folder, without links; undefined if it has been moved or removed. Shared between
   * threads.
   */
  context: { folder: string | undefined; umask?: number };
  /** The files to which the command has redirected its stdout and stderr. */
  streams: readonly [string?, string?];
  /** Shared between threads. */
  heldFiles: HeldFiles;
  /** Undefined while the process is still a fork of the script's bash. */
  program: RunningProgram | undefined;
  sight: Sight;
  parent: TracedProcess | undefined;
  /** Files opened only for their name, by descriptor. */
  handles: Map<string, string>;
  /**
   * Files that the trace shows like deleted ones, because of their names. Shared by all processes.
   */
  oddTargets: Set<string>;
  /** It has begun one of the routines in which libraries look for a mount of cgroups or SELinux. */
  seeksKernelMount: boolean;
  positions: Positions;
  diskQuestions: DiskQuestions;
  /** The file that bash opened last for reading, which is how it sets up a program's stdin. */
  input?: string;
}

export class ProcessTable {
  private readonly processes = new Map<number, TracedProcess>();
  /** A parent may still signal these: they stay zombies until it waits. */
  private readonly ended = new Set<number>();
  /** Children that ran before the call that made them returned. */
  private readonly adopted = new Set<number>();
  private workerPid: number | undefined;

  /** `text` is the node's. */
  constructor(
    private readonly folder: string,
    private readonly text: string,
  ) {}

  get size(): number {
    return this.processes.size;
  }

  /** The first process that the trace names is the worker. */
  get(pid: number): TracedProcess | undefined {
    if (this.workerPid === undefined) {
      this.workerPid = pid;
      this.processes.set(pid, this.stranger());
    }
    return this.processes.get(pid);
  }

  /** A process of which nothing is known but where the attempt began. */
  stranger(): TracedProcess {
    const sight = sightOfShellCode([this.text]);
    const untouched = {
      handles: new Map<string, string>(),
      oddTargets: new Set<string>(),
      seeksKernelMount: false,
      positions: new Positions(),
      diskQuestions: new DiskQuestions(),
    };
    return {
      context: { folder: this.folder },
      streams: [],
      heldFiles: new HeldFiles(),
      program: undefined,
      sight,
      parent: undefined,
      ...untouched,
    };
  }

  /** No other process runs its program. */
  isLastIn(process: TracedProcess): boolean {
    for (const other of this.processes.values()) {
      if (other !== process && other.program === process.program) return false;
    }
    return true;
  }

  isOwnChild(pid: number): boolean {
    return pid !== this.workerPid && (this.processes.has(pid) || this.ended.has(pid));
  }

  /** `early`: the parent's call has not returned yet, and will name this child again. */
  add(pid: number, parent: TracedProcess, sharesContext: boolean, early = false): void {
    if (!early && this.adopted.delete(pid)) return;
    if (early) this.adopted.add(pid);
    const heldFiles = sharesContext ? parent.heldFiles : parent.heldFiles.forChild();
    this.processes.set(pid, {
      ...parent,
      parent,
      heldFiles,
      context: sharesContext ? parent.context : { ...parent.context },
      handles: new Map(parent.handles),
      diskQuestions: new DiskQuestions(),
    });
  }

  /** The files to which any process may still write, as far as the asker's own opens have shown. */
  heldPaths(asker: TracedProcess): string[] {
    const ancestors = new Set<TracedProcess>();
    for (let next = asker.parent; next; next = next.parent) ancestors.add(next);
    return [...this.processes.values()].flatMap((holder) =>
      holder.heldFiles.paths(ancestors.has(holder) ? asker.heldFiles : undefined),
    );
  }

  /** Takes a name that has been moved, replaced or removed. */
  forgetFolder(path: string): void {
    for (const { context } of this.processes.values()) {
      if (context.folder !== undefined && isWithin(context.folder, path)) {
        context.folder = undefined;
      }
    }
  }

  remove(pid: number): void {
    if (this.processes.delete(pid)) this.ended.add(pid);
  }
}
