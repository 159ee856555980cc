/** Follows an attempt's processes through its trace, and passes on their file accesses. */
import type { Access, AccessOf } from '../../common/access';
import { barrier, Discard, fault, overLimit } from '../../common/discard';
import { nameOf } from '../../common/paths';
import type { Condition, Host, Invocation } from '../../programs/family';
import { asksAboutHost, RunningProgram } from '../../programs/running-program';
import { NEEDS_OWN_HOST } from '../../protocol/schema/parcel';
import { accessOf } from './call-accesses';
import { isOnKernelFileSystem } from './disk-questions';
import { Positions } from './positions';
import { ProcessTable, type TracedProcess } from './process-table';
import {
  callOf,
  formerNameOf,
  StraceParser,
  stringOf,
  stringsOf,
  type Syscall,
  targetOf,
  type TraceRecord,
} from './strace-parser';

const FORKS = new Set(['clone', 'fork', 'vfork']);
const KEEPER_PID = 1;
const NAME_OF_HOST = /^\/proc\/(version|sys\/kernel\/hostname|self\/loginuid)$/;
const MOUNT_TABLE = /^\/proc\/(self\/)?mount(s|info)$|^\/etc\/mtab$/;
const KERNEL_MOUNT_SEARCH = /^\/proc\/(filesystems|cgroups|self\/cgroup)$/;

const MAY_TAKE_LONG = /^(open|rename|link|truncate)|chmod|chown|utime/;
/** It does not matter whether these have had their effect. */
const HARMLESS = /stat|access|readlink|getdents|dup/;
const MAY_PIPE = /\||>\(|\b(eval|source|coproc)\b|^\. /;

interface TracedNode {
  folder: string;
  text: string;
  overlapSleep: boolean;
  earlyClock: boolean;
  host?: number;
  lacksGroups?: boolean;
}

export class TraceReader {
  private followedCount = 0;
  /** A program in it has run sleep. */
  hasSlept = false;
  /** A program in it has asked for a position in its output, as a matter of routine. */
  hasAskedPosition = false;
  /** A program in it takes a file for unchanged if the second of its time is. */
  updatesCopy = false;
  /** The path of a program in it that would not give the same result again. */
  unrepeatable: string | undefined;
  /** The programs whose rules set conditions for the attempt's turn. */
  private readonly conditional: RunningProgram[] = [];
  /** The worker marks the end of its handshake with the tracer. */
  private hasBegun = false;
  private readonly parser = new StraceParser();
  private readonly processes: ProcessTable;
  private readonly signalsSent = new Set<string>();
  /** The old names of files that could not be renamed to another overlay. */
  private readonly movedAcross = new Set<string>();
  /** From the first record of a process whose parent is not known yet. */
  private waiting: TraceRecord[] = [];

  constructor(
    private readonly node: TracedNode,
    private readonly host: Host,
    /** Returns the path that the access reached. */
    private readonly take: (access: Access) => string,
  ) {
    this.processes = new ProcessTable(node.folder, node.text);
  }

  get callCount(): number {
    return this.followedCount + this.parser.repeatCount;
  }

  get processCount(): number {
    return this.processes.size;
  }

  conditions(): Condition[] {
    return [...new Set(this.conditional.flatMap((program) => program.conditions()))];
  }

  feed(text: string): void {
    const records = [...this.waiting, ...this.parser.feed(text)];
    this.waiting = [];
    for (const [index, record] of records.entries()) {
      this.hasBegun ||=
        record.type === 'call' && record.name === 'fsync' && record.error === 'EBADF';
      if (!this.hasBegun) continue;
      if (record.type === 'garbled') throw fault('the trace has a line that hs cannot read');
      const process = this.processes.get(record.pid) ?? this.adopt(record.pid, records, index);
      if (!process) {
        this.waiting = records.slice(index);
        return;
      }
      this.follow(record, process);
    }
  }

  /**
   * The calls that have begun and may take long: to open a FIFO, or to change a file that has to be
   * copied first.
   */
  accessesInProgress(): Access[] {
    return this.parser.callsInProgress().flatMap((call) => {
      const process = MAY_TAKE_LONG.test(call.name) ? this.processes.get(call.pid) : undefined;
      return (process && accessOf(call, process)) ?? [];
    });
  }

  /** What a call that the tracer holds is going to do. */
  foresee(pid: number, text: string): Access | undefined {
    const [call, known] = [callOf(pid, text), this.hasBegun ? this.processes.get(pid) : undefined];
    // A copy, since the call has not been made. A process that is not known yet still shows its
    // folder in most calls.
    const process = known
      ? {
          ...known,
          handles: new Map(known.handles),
          heldFiles: known.heldFiles.forChild(),
          positions: new Positions(),
        }
      : this.processes.stranger();
    return call && call.name !== 'fstatfs' ? accessOf(call, process) : undefined;
  }

  end(): void {
    if (
      this.waiting.length > 0 ||
      this.parser.callsInProgress().length > 0 ||
      this.callCount === 0
    ) {
      throw fault('the trace is incomplete');
    }
  }

  /**
   * A child can run before the call that made it has returned. That call is further on, or still in
   * progress.
   */
  private adopt(
    pid: number,
    records: readonly TraceRecord[],
    from: number,
  ): TracedProcess | undefined {
    const isFork = (record: TraceRecord): record is Syscall =>
      record.type === 'call' && FORKS.has(record.name);
    let maker: Syscall | undefined;
    for (let index = from; index < records.length && !maker; index++) {
      const record = records[index] as TraceRecord;
      if (isFork(record) && record.result === String(pid)) maker = record;
    }
    const candidates = maker ? [maker] : this.parser.callsInProgress().filter(isFork);
    const parent =
      candidates.length === 1 && candidates[0] ? this.processes.get(candidates[0].pid) : undefined;
    if (parent) {
      this.processes.add(
        pid,
        parent,
        candidates[0]?.args.join().includes('CLONE_FS') ?? false,
        true,
      );
    }
    return this.processes.get(pid);
  }

  private follow(record: Exclude<TraceRecord, { type: 'garbled' }>, process: TracedProcess): void {
    if (record.type === 'call') {
      this.followCall(record, process);
    } else if (record.type === 'signal') {
      // A sender outside the pid namespace shows as 0. The keeper only pauses and resumes.
      if (record.sender === 0) throw fault('a signal came from outside');
      if (record.sender !== undefined && record.sender !== KEEPER_PID) {
        this.signalsSent.add(record.signal);
      }
    } else {
      this.endProgram(process);
      process.diskQuestions.check();
      this.processes.remove(record.pid);
      if (record.signal === undefined || record.signal === 'SIGPIPE') return;
      // Bash reports such a death with the process's number.
      if (process.parent?.program === undefined || !this.signalsSent.has(record.signal)) {
        throw barrier(`has a process that is ended by ${record.signal}`);
      }
    }
  }

  private followCall(call: Syscall, process: TracedProcess): void {
    this.followedCount++;
    if (call.result === '?') {
      // An interrupted call is made again. Any other may have had its effect or not.
      if (call.name.endsWith('kill')) throw barrier('signals itself');
      const isHarmless = FORKS.has(call.name) || HARMLESS.test(call.name);
      if (!isHarmless && !call.error?.startsWith('ERESTART')) {
        throw fault('a process ended during a system call');
      }
    } else if (FORKS.has(call.name)) {
      if (call.error) throw overLimit('cannot start a process');
      this.processes.add(Number(call.result), process, call.args.join().includes('CLONE_FS'));
    } else if (call.name.endsWith('kill')) {
      this.followSignal(call, process);
    } else if (call.name === 'umask') {
      process.context.umask = parseInt(call.args[0] ?? '', 8) & 0o777;
    } else if (call.name === 'dup2' || call.name === 'dup3') {
      this.followRedirection(call, process);
    } else if (/^set\w*id$/.test(call.name)) {
      const own = String(
        call.name.endsWith('uid') ? globalThis.process.geteuid?.() : globalThis.process.getegid?.(),
      );
      if (call.args.some((id) => id !== '-1' && id !== own)) throw barrier('changes its user');
    } else {
      this.followAccess(call, process);
    }
  }

  private followSignal({ args }: Syscall, { program }: TracedProcess): void {
    const [target, signal = ''] = [Number(args[0]), args.at(-1)];
    if (/^(SIG_?)?0$/.test(signal) && program?.ignoresProcess(target)) return;
    if (!this.processes.isOwnChild(target)) throw barrier('signals another process');
    this.signalsSent.add(signal);
  }

  private followRedirection(
    { args: [from, to = ''], error }: Syscall,
    process: TracedProcess,
  ): void {
    if (error) return;
    const formerName = formerNameOf(from);
    if (formerName !== undefined && this.movedAcross.has(formerName)) {
      throw barrier(`goes on writing to ${formerName} after it is moved`);
    }
    const [target, [output, errors]] = [targetOf(from), process.streams];
    process.heldFiles.noteCopy(parseInt(to), target);
    if (parseInt(to) === 1) process.streams = [target, errors];
    if (parseInt(to) === 2) process.streams = [output, target];
  }

  private followAccess(call: Syscall, process: TracedProcess): void {
    const describesDisk =
      call.name === 'statfs' && !call.error && !process.program?.asksOnlyIfRemote;
    if (describesDisk && !isOnKernelFileSystem(stringOf(call.args[0]) ?? '')) {
      throw barrier('describes a file system');
    }
    if (call.name === 'fstatfs') return process.diskQuestions.noteQuestion(call, process.program);
    const access = accessOf(call, process);
    if (!access) return;
    access.actor = {
      pid: call.pid,
      atUs: call.atUs ?? 0,
      umask: process.context.umask,
      streams: process.streams.flatMap((path) => path ?? []),
      replacer: process.program?.replacesOutputs ? process.program : undefined,
    };
    if (access.kind === 'seek' || access.kind === 'measure') {
      this.hasAskedPosition ||= access.kind === 'seek' && access.isRoutine && !access.error;
      if (!access.error) this.take(access);
      return;
    }
    if (access.path.startsWith('/proc/')) {
      access.path = access.path.replace(new RegExp(`^/proc/${call.pid}(?=/|$)`), '/proc/self');
    }
    if (this.node.lacksGroups && /^(EACCES|EPERM)$/.test(access.error ?? '')) {
      throw barrier(`${NEEDS_OWN_HOST}is denied access to ${access.path} there`);
    }
    if (access.kind === 'open') this.noteOpen(access, process);
    const isCrossing = access.kind === 'rename' && access.error === 'EXDEV';
    if (isCrossing) access.heldPaths = this.processes.heldPaths(process);
    const reached = this.passOn(access, process);
    if (isCrossing) this.movedAcross.add(reached);
    if (access.error) return;
    if (call.name.endsWith('chdir')) process.context.folder = reached;
    if (access.kind === 'rename' || access.kind === 'rmdir') this.processes.forgetFolder(reached);
    if (access.kind === 'exec') this.followExec(access.path, call, process);
  }

  private noteOpen({ path, opening, error }: AccessOf<'open'>, process: TracedProcess): void {
    if (MOUNT_TABLE.test(path) && !process.seeksKernelMount) {
      throw barrier('reads the table of mounts');
    }
    process.seeksKernelMount ||= KERNEL_MOUNT_SEARCH.test(path);
    const isShell = process.program === undefined;
    const namesHost = isShell ? asksAboutHost(path) : NAME_OF_HOST.test(path);
    if (namesHost && this.node.host !== undefined) throw barrier(`${NEEDS_OWN_HOST}reads ${path}`);
    const isOwnSetting = /^\/proc\/(thread-)?self\/(?!fd\/)/.test(path);
    if (isShell && opening.writes && isOwnSetting) throw barrier(`changes ${path}`);
    if (isShell && !opening.writes && !error) process.input = path;
  }

  /** Returns the path that the access reached. */
  private passOn(access: Access, process: TracedProcess): string {
    let reached = access.path;
    for (const passed of process.program?.pass(access) ?? [access]) {
      if (passed.kind === 'list' && !passed.only) process.diskQuestions.noteListing(passed.path);
      reached = this.take(passed);
    }
    return reached;
  }

  private invocationOf(
    path: string,
    call: Syscall,
    { context, parent, input }: TracedProcess,
  ): Invocation {
    const [called, ...args] = stringsOf(call.args.find((argument) => argument.startsWith('[')));
    const isAlone = parent?.parent === undefined && !MAY_PIPE.test(this.node.text);
    const [name, folder] = [nameOf(path), context.folder ?? '/'];
    return { name, path, isFromPath: called === name, args, folder, isAlone, input };
  }

  /** Threads and forks share a program, which ends with the last of them. */
  private endProgram(process: TracedProcess): void {
    if (this.processes.isLastIn(process)) process.program?.end().forEach(this.take);
  }

  private followExec(path: string, call: Syscall, process: TracedProcess): void {
    this.endProgram(process);
    const program = new RunningProgram(this.invocationOf(path, call, process), this.host);
    const isScriptsSleep = program.sleeps && process.program === undefined;
    if (isScriptsSleep && !this.node.overlapSleep) throw new Discard({ kind: 'sleep' });
    const isExcused = this.node.earlyClock && program.onlyReadsClock;
    if (program.objection && !isExcused) throw barrier(program.objection);
    if (program.describesHost && this.node.host !== undefined) {
      throw barrier(`${NEEDS_OWN_HOST}asks about its host (${nameOf(path)})`);
    }
    this.hasSlept ||= program.sleeps;
    this.updatesCopy ||= program.updatesCopy;
    if (program.isUnrepeatable) this.unrepeatable = path;
    if (program.hasConditions) this.conditional.push(program);
    Object.assign(process, {
      program,
      sight: { ...program.sight, ignoresTimes: program.ignoresTimes },
      seeksKernelMount: false,
      positions: new Positions(),
    });
    program.begin().forEach(this.take);
  }
}
