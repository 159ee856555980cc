/** One attempt, from its folder to its commit plan: text, state and layers in; status, output, changes and accesses out. */
import { closeSync, fstatSync, mkdirSync, openSync, readFileSync, readSync, statSync } from 'node:fs';

import type { Layout } from '../overlay-sandbox/layout';
import { Mirror } from '../overlay-sandbox/mirror';
import { inspect, isWithin, nativePath, parentOf, startOf } from '../overlay-sandbox/real-files';
import { decode, decodePairs, type Field } from '../protocol/wire';
import type { Access } from './access';
import { repeatReads } from './access-times';
import { isSameDay } from './calendar';
import { planCommit } from './commit-plan';
import { barrier, Discard } from './discard';
import { Footprint, type Surroundings } from './footprint';
import { correctGzipHeader } from './gzip-header';
import { type Layer, LayerStack } from './layer';
import type { NetworkEvidence } from './network-evidence';
import { type Outcome, outcomeOf } from './outcome';
import { BYTE_ORDER_MARK } from './positions';
import { Preview } from './preview';
import { checkAgainstSandbox } from './sandbox-check';
import { PLAIN_READING, TraceReader } from './trace-reader';
import { validate } from './validation';
import { UnforeseenLook, View } from './view';

const MOST_CALLS = 300_000;
/** A path that comes up in this many readings of the trace is being polled. */
const POLLING_READINGS = 4;
const BYTES_PER_CALL = 130;
/** A leader that arrives meanwhile has to wait this long. */
const READING_TURN_MS = 6;
const SCANNED_BYTES = 1 << 20;
const HIDDEN_OWNER = /\b(65534|nobody|nogroup)\b/;
const FULL_DISK = /No space left on device|Disk quota exceeded/;

export interface AttemptSpec {
  id: number;
  text: string;
  folder: string;
  /** Files that the shell has open for reading. */
  inputs: readonly string[];
  layers: readonly Layer[];
  appendTargets: readonly string[];
  /** When the real shell began the command that it is running, if any. That command may be in the middle of a write. */
  realSinceNs: bigint | undefined;
  overlapSleep: boolean;
}

/** What the worker and the keeper report. */
export interface Ending {
  status: number;
  changesVariables: boolean;
  /** The keys of the shell's state that it depends on. */
  uses: string[];
  effects: string;
  chunks: string;
  cpuMs: number;
  peakBytes: number;
}

export function parseEnding([result = '', chunks = '', cpuUs, peakKb]: readonly string[]): Ending {
  const [status, changed, uses = '', effects = ''] = decode(result);
  return { status: Number(status), changesVariables: changed !== '0', uses: decode(uses), effects, chunks, cpuMs: Number(cpuUs) / 1000, peakBytes: Number(peakKb) * 1024 };
}

const traceBuffer = Buffer.allocUnsafe(1 << 14);
const nowNs = (): bigint => BigInt(Date.now() + 1) * 1_000_000n;

function isFifo(path: string): boolean {
  try {
    return statSync(nativePath(path)).isFIFO();
  } catch {
    return false;
  }
}

export class Attempt {
  readonly path: string;
  readonly surroundings: Surroundings;
  /** Set once the keeper has introduced itself. */
  live: { pid: number; startedNs: bigint; footprint: Footprint; reader: TraceReader; preview: Preview } | undefined;
  ended: { ending: Ending; outcome: Outcome; endedNs: bigint } | undefined;
  isTracingHard = false;
  private readsAfterSleep = false;
  private trace: number | undefined;
  private readonly overlayRoots: ReturnType<Layout['overlayRoots']>;
  private readonly mirror: Mirror;
  private readonly gatedCount: number;
  private hasPassedGate = false;
  private bytesRead = 0;
  private readings = 0;
  private readonly sightings = new Map<string, { count: number; reading: number }>();
  private lastPollReading = -Infinity;

  constructor(
    readonly spec: AttemptSpec,
    private readonly layout: Layout,
    private readonly evidence: NetworkEvidence,
  ) {
    const folder = String(spec.id);
    const rootCount = layout.writableRoots.length;
    this.path = `${layout.runDir}/${folder}`;
    this.mirror = new Mirror(layout, folder);
    const upperPathOf = (path: string): string => {
      const root = layout.rootOf(path, rootCount) ?? '';
      return `${layout.runDir}/${layout.upperOf(folder, root)}${path.slice(root.length)}`;
    };
    this.surroundings = { layout, mirror: this.mirror, folder: spec.folder, rootCount, appendTargets: new Set(spec.appendTargets), upperPathOf };
    this.overlayRoots = layout.overlayRoots();
    this.gatedCount = layout.gatedFolders.length;
    mkdirSync(this.path);
    this.trace = openSync(`${this.path}/trace`, 'w+');
  }

  /** An estimate, for a trace that grows faster than it is read. */
  get callsUnread(): number {
    return this.trace === undefined ? 0 : Math.floor((fstatSync(this.trace).size - this.bytesRead) / BYTES_PER_CALL);
  }

  get isPolling(): boolean {
    return this.readings - this.lastPollReading < POLLING_READINGS;
  }

  /** The operations that make its sandbox. */
  mounts(): Field[] {
    const { layers, folder, inputs, appendTargets } = this.spec;
    const isReal = (path: string): boolean => this.layout.isOnNetwork(path) && !layers.some(({ changes }) => changes.has(path));
    return this.mirror.plan(layers, () => {
      for (const path of [folder, ...inputs, ...appendTargets]) if (this.layout.isOnNetwork(path)) this.mirror.look(path);
      for (const path of inputs.filter(isReal)) this.mirror.setMounted(path, true);
    });
  }

  begin(pid: number, startedNs: bigint): void {
    const { layers, realSinceNs, folder, inputs } = this.spec;
    const sinceNs = realSinceNs !== undefined && realSinceNs < startedNs ? realSinceNs : startedNs;
    const stack = new LayerStack(layers, (path) => (this.layout.isOnNetwork(path) ? this.mirror.look(path) : inspect(path)));
    const footprint = new Footprint(new View(stack, this.layout, sinceNs, this.overlayRoots), this.surroundings);
    const preview = new Preview(footprint, this.layout, this.mirror, this.evidence);
    const reader = new TraceReader(this.spec, (access) => this.take(footprint, preview, access));
    this.live = { pid, startedNs, footprint, reader, preview };
    // The keeper opens these before the tracer is there.
    for (const path of [folder, ...inputs]) footprint.view.foresee(path, true);
  }

  /** Its folder or an input is on a network mount, so even its first call has to wait for `admit`. */
  get beginsOnNetwork(): boolean {
    return [this.spec.folder, ...this.spec.inputs].some((path) => this.layout.isOnNetwork(path));
  }

  get usesNetwork(): boolean {
    return this.hasPassedGate;
  }

  /** The operations that prepare for a call which the tracer holds. The trace has been read up to it. Throws a Discard. */
  async admit(pid: number, call: string): Promise<Field[]> {
    if (!this.live) throw new Discard({ kind: 'fault', detail: 'the keeper never started' });
    const { reader, preview } = this.live;
    for (const path of this.hasPassedGate ? [] : this.spec.inputs) {
      await preview.take({ kind: 'open', path, follows: true, error: undefined, opening: PLAIN_READING, sight: {} });
    }
    this.hasPassedGate = true;
    const access = reader.foresee(pid, call);
    if (access) await preview.take(access);
    return this.mirror.takeOperations();
  }

  private record(footprint: Footprint, preview: Preview, access: Access): string {
    try {
      const path = footprint.record(access);
      preview.confirm(access, path);
      return path;
    } catch (error) {
      if (!(error instanceof UnforeseenLook)) throw error;
      const isNewWay = this.layout.gate(access.path) || this.layout.gatedFolders.length > this.gatedCount;
      throw new Discard({ kind: isNewWay ? 'setup' : 'barrier', detail: `reaches ${error.path} before hs can check it` });
    }
  }

  private take(footprint: Footprint, preview: Preview, access: Access): string {
    const path = this.record(footprint, preview, access);
    if (access.kind === 'lock' && this.spec.inputs.includes(path)) throw barrier("locks one of the shell's descriptors");
    this.noticeWaiting(access, path);
    return path;
  }

  private noticeWaiting(access: Access, path: string): void {
    const isScriptsFile = access.kind !== 'exec' && path !== this.spec.folder && this.layout.writableRoots.some((root) => isWithin(path, root));
    const reads = access.kind === 'open' ? !access.opening.writes : access.kind === 'list' || (access.kind === 'stat' && !path.includes('/bin/'));
    this.readsAfterSleep ||= this.live?.reader.hasSlept === true && isScriptsFile && reads;
    if (access.kind === 'exec' || /^\/(usr|etc|lib|proc|sys|dev)\b/.test(path) || path === this.spec.folder && access.kind !== 'list') return;
    const seen = this.sightings.get(path) ?? { count: 0, reading: -1 };
    if (seen.reading !== this.readings && ++seen.count >= POLLING_READINGS) this.lastPollReading = this.readings;
    seen.reading = this.readings;
    this.sightings.set(path, seen);
  }

  /** Reads on in the trace: unless `toTheEnd`, so little that no leader has to wait. Throws a Discard. */
  follow(toTheEnd: boolean): void {
    if (!this.live || this.trace === undefined) return;
    const { reader, pid } = this.live;
    let length = readSync(this.trace, traceBuffer);
    const wasQuiet = length === 0 || this.readings % 8 === 7;
    if (length > 0) this.readings++;
    this.isTracingHard = length === traceBuffer.length;
    const deadline = toTheEnd ? Infinity : performance.now() + READING_TURN_MS;
    for (; length > 0; length = performance.now() < deadline ? readSync(this.trace, traceBuffer) : 0) {
      this.bytesRead += length;
      reader.feed(traceBuffer.toString('latin1', 0, length));
      if (reader.callCount > MOST_CALLS) throw new Discard({ kind: 'limit', detail: 'uses too many files to trace' });
    }
    for (const path of wasQuiet ? reader.blockedOpens() : []) {
      if (isFifo(`/proc/${pid}/root${path}`)) throw barrier(`uses the FIFO ${path}`);
    }
  }

  finish(ending: Ending): Outcome {
    this.follow(true);
    this.close();
    if (!this.live) throw new Discard({ kind: 'fault', detail: 'the keeper never started' });
    const { reader, footprint, pid, startedNs } = this.live;
    reader.end();
    const outcome = outcomeOf(footprint, this.surroundings, this.spec.id);
    checkAgainstSandbox(footprint.view, outcome.layer, `/proc/${pid}/root`, startedNs);
    this.ended = { ending, outcome, endedNs: nowNs() };
    if (footprint.sawOtherOwner && this.produced(HIDDEN_OWNER)) throw barrier("shows a file's owner, which a user namespace hides");
    if (ending.status !== 0 && this.produced(FULL_DISK)) throw new Discard({ kind: 'limit', detail: 'met a full disk' });
    const appended = outcome.entries.flatMap(({ change }) => (change.partial ? change.source : []));
    if (reader.hasAskedPosition && [...this.streams(), ...appended].some((path) => BYTE_ORDER_MARK.test(startOf(path, 3).toString('latin1')))) {
      throw barrier('begins its output with a byte order mark');
    }
    return outcome;
  }

  private streams(): Set<string> {
    return new Set(decodePairs(this.ended?.ending.chunks ?? '').map(([fd]) => `${this.path}/stream.${fd}`));
  }

  /** Whether the pattern is in a small output or file. The trace does not show what a program makes of a call's result. */
  private produced(pattern: RegExp): boolean {
    const files = this.ended?.outcome.entries.filter(({ inode }) => inode.kind === 'file').map(({ change }) => change.source) ?? [];
    return [...this.streams(), ...files].some((path) => (inspect(path)?.size ?? 0n) < SCANNED_BYTES && pattern.test(readFileSync(nativePath(path), 'latin1')));
  }

  /** Absent files that its failure may be due to. */
  missedFiles(named: ReadonlySet<string>): string[] {
    const { missed, view } = this.live?.footprint ?? { missed: [], view: undefined };
    const absent = [...named].filter((path) => [path, parentOf(path)].some((name) => view?.observations.get(name)?.use === 'read' && !view.observations.get(name)?.info));
    return [...new Set([...absent, ...[...missed].filter((path) => this.layout.rootOf(path) !== undefined)])];
  }

  /** Validates it against the real files and plans its commit. `outputs` maps the shell's output files' descriptors to inodes. */
  plan(umask: number, outputs: ReadonlyMap<string, string>, hasRunningJobs: boolean): Field[] {
    if (!this.live || !this.ended) throw new Discard({ kind: 'fault', detail: 'it has not finished' });
    const { footprint, startedNs, reader } = this.live;
    const { ending, outcome, endedNs } = this.ended;
    if (hasRunningJobs && this.readsAfterSleep) throw barrier('sleeps and then reads files, perhaps to let a background job go first');
    const { count, inMachinesZone } = reader.dates;
    if (count > 0 && !isSameDay(Number(startedNs / 1_000_000n), Date.now(), inMachinesZone === count)) throw barrier('reads the date, which may have changed since');
    const remounted = [...this.layout.changedMounts()].find((point) => footprint.view.observations.has(point));
    if (remounted !== undefined) throw barrier(`uses ${remounted}, which was mounted or unmounted during the run`);
    validate(footprint);
    const written = new Set(decodePairs(ending.chunks).map(([fd]) => outputs.get(fd)));
    for (const path of written.size > 0 && outputs.size > 0 ? footprint.view.observations.keys() : []) {
      const info = inspect(path);
      if (info?.kind === 'file' && written.has(String(info.inode))) throw barrier(`uses ${path}, which is also its output`);
    }
    const steps = planCommit(footprint, outcome, { layout: this.layout, umask, startedNs, endedNs });
    for (const { change } of outcome.entries) correctGzipHeader(change);
    repeatReads(footprint.view.observations);
    return [this.path, ending.chunks, steps];
  }

  /** Bytes on disk in the files that it has written. */
  diskUse(): number {
    const paths = [...(this.live?.footprint.written ?? [])].slice(-200);
    return paths.reduce((sum, path) => sum + (inspect(this.surroundings.upperPathOf(path))?.allocated ?? 0), 0);
  }

  close(): void {
    if (this.trace !== undefined) closeSync(this.trace);
    this.trace = undefined;
  }
}
