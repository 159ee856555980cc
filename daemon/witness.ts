/**
 * The real shell's commands are not traced, so the scheduler cannot know which of them wrote a
 * file. The file's times can show it.
 */
import { type CommandEvent, placeOf, type Reason } from '../common/events';
import { CLOCK_TICK_NS, type FileInfo, MILLISECOND_NS } from '../common/file-info';

const MOST_COMMANDS = 256;
const MOST_PATHS = 8;
/** A file's time may be this much earlier than the write that it stands for. */
const LAG_MS = Number(CLOCK_TICK_NS / MILLISECOND_NS);

const msOf = (ns: bigint): number => Number(ns / 1000n) / 1000;

export class Witness {
  /** Something beside the foreground commands may write at any time. */
  hasBackgroundJobs = false;
  private readonly commands: CommandEvent[] = [];
  private readonly findings = new WeakMap<Reason, Reason>();

  constructor(
    private readonly inspect: (path: string) => FileInfo | undefined,
    /** The script may write files between its nodes. */
    private readonly hasOtherWrites: boolean,
  ) {}

  /** Call this at a step's turn, before its command can change the evidence. */
  examine(reason: Reason): void {
    const isOpen = reason.kind === 'file' && reason.line === undefined;
    const suspected = reason.kind === 'suspicion' ? reason.paths : [];
    if (this.hasBackgroundJobs) return;
    for (const path of isOpen ? [reason.path] : suspected.slice(0, MOST_PATHS)) {
      const writer = this.writerOf(path);
      const isSuspect = reason.kind === 'suspicion' && reason.line === writer?.line;
      if (!writer || !(isOpen || isSuspect)) continue;
      this.findings.set(reason, { kind: 'file', path, ...placeOf(writer) });
      return;
    }
  }

  /** Returns the event with what has been found out about its reason. */
  take(event: CommandEvent): CommandEvent {
    if (event.changesFiles === false) return event;
    if (this.commands.push(event) > MOST_COMMANDS) this.commands.shift();
    const reason = event.reason && this.findings.get(event.reason);
    return reason ? { ...event, reason } : event;
  }

  private writerOf(path: string): CommandEvent | undefined {
    const info = this.inspect(path);
    if (!info) return undefined;
    return this.onlyCommandAt(msOf(info.changedNs)) ?? this.onlyCommandAt(msOf(info.bornNs));
  }

  private onlyCommandAt(stampMs: number): CommandEvent | undefined {
    const [only, other] = this.commands.filter(
      ({ decidedAt, leftAt }) => decidedAt <= stampMs + LAG_MS && leftAt >= stampMs,
    );
    if (!only || other) return undefined;
    const isWellInside = only.decidedAt <= stampMs && only.leftAt >= stampMs + LAG_MS;
    return isWellInside || !this.hasOtherWrites ? only : undefined;
  }
}
