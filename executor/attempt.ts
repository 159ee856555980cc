/** One attempt, from its folder to its commit plan: text, state and layers in; status, output, changes and accesses out. */
import { closeSync, fstatSync, mkdirSync, openSync, readSync, statSync } from 'node:fs';

import type { Layout } from '../overlay-sandbox/layout';
import { LARGEST_COPIED, Mirror } from '../overlay-sandbox/mirror';
import { hidesMappedWrites } from '../overlay-sandbox/mounts';
import { freeBytesAt, inspect, isWithin, nativePath, parentOf } from '../overlay-sandbox/real-files';
import { decode, decodePairs, type Field } from '../protocol/wire';
import { type Access, PLAIN_READING } from './access';
import { repeatReads } from './access-times';
import { isSameDay } from './calendar';
import { planCommit } from './commit-plan';
import { fieldsOf } from './commit-steps';
import type { ContentEvidence } from './content-evidence';
import { checkCallInProgress, checkLockedFiles } from './copy-ups';
import { barrier, Discard } from './discard';
import { Footprint, type Surroundings } from './footprint';
import { correctGzipHeader } from './gzip-header';
import { type Layer, LayerStack } from './layer';
import { type Outcome, outcomeOf } from './outcome';
import { checkEmptiness, checkOutputs } from './output-checks';
import { Preview } from './preview';
import { checkAgainstSandbox } from './sandbox-check';
import { TraceReader } from './trace-reader';
import { validate } from './validation';
import { UnforeseenLook, View } from './view';

const MOST_CALLS = 300_000;
/** A path that comes up in this many readings of the trace is being polled. */
const POLLING_READINGS = 4;
const BYTES_PER_CALL = 130;
/** A call that is held for a network file, and checked again later, costs about as much as this many others. */
const CALLS_PER_HELD_CALL = 15;
/** A leader that arrives meanwhile has to wait this long. */
const READING_TURN_MS = 6;
/** On a larger disk, the watchdog stops an attempt before it can fill it. */
const SMALL_DISK_BYTES = 4 * 2 ** 30;
const DISK_MARGIN = 1 << 20;
/** On a disk, only a mapping's first write to a page stamps the file, until the page has been written back. */
const LONGEST_DIRTY_NS = 120_000_000_000n;
const COMPARED_BYTES_PER_MS = 500_000;

export interface AttemptSpec {
  id: number;
  text: string;
  folder: string;
  /** Files that the shell has open for reading. */
  inputs: readonly string[];
  layers: readonly Layer[];
  /** The files that get a stand-in, with its size. */
  appendTargets: ReadonlyMap<string, number>;
  /** When the real shell began the command that it is running, if any. That command may be in the middle of a write. */
  realSinceNs: bigint | undefined;
  overlapSleep: boolean;
  /** A sleep of the script's comes before its turn, so it must not read the time of day. */
  watchesClock: boolean;
  /** The shell has background jobs, which may be writing through a mapping. */
  hasRunningJobs: boolean;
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
  bytesWritten: number;
}

export function parseEnding([result = '', chunks = '', cpuUs, peakKb, written]: readonly string[]): Ending {
  const [status, changed, uses = '', effects = ''] = decode(result);
  const usage = { cpuMs: Number(cpuUs) / 1000, peakBytes: Number(peakKb) * 1024, bytesWritten: Number(written) };
  return { status: Number(status), changesVariables: changed !== '0', uses: decode(uses), effects, chunks, ...usage };
}

const traceBuffer = Buffer.allocUnsafe(1 << 14);
const nowNs = (): bigint => BigInt(Date.now() + 1) * 1_000_000n;

const mayNotHold = (freeBytes: number, writtenBytes: number): boolean => freeBytes < SMALL_DISK_BYTES && writtenBytes + DISK_MARGIN > freeBytes;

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
  private readonly freeAtStart: number;
  private hasPassedGate = false;
  private heldCalls = 0;
  private comparesContent = false;
  private bytesToCompare = 0;
  private bytesRead = 0;
  private readings = 0;
  private readonly sightings = new Map<string, { count: number; reading: number }>();
  private lastPollReading = -Infinity;

  constructor(
    readonly spec: AttemptSpec,
    private readonly layout: Layout,
    private readonly evidence: ContentEvidence,
  ) {
    const folder = String(spec.id);
    const rootCount = layout.writableRoots.length;
    this.path = `${layout.runDir}/${folder}`;
    this.mirror = new Mirror(layout, folder);
    const upperPathOf = (path: string): string => {
      const root = layout.rootOf(path, rootCount) ?? '';
      return `${layout.runDir}/${layout.upperOf(folder, root)}${path.slice(root.length)}`;
    };
    this.surroundings = { layout, mirror: this.mirror, folder: spec.folder, rootCount, appendTargets: spec.appendTargets, upperPathOf };
    this.overlayRoots = layout.overlayRoots();
    this.gatedCount = layout.gatedFolders.length;
    mkdirSync(this.path);
    this.freeAtStart = freeBytesAt(this.path);
    this.trace = openSync(`${this.path}/trace`, 'w+');
  }

  /** An estimate, for a trace that grows faster than it is read. */
  get callsUnread(): number {
    return this.trace === undefined ? 0 : Math.floor((fstatSync(this.trace).size - this.bytesRead) / BYTES_PER_CALL);
  }

  /** What tracing it has cost so far, as a number of plain calls. */
  get tracingCost(): number {
    return (this.live?.reader.callCount ?? 0) + this.callsUnread + this.heldCalls * CALLS_PER_HELD_CALL;
  }

  get isPolling(): boolean {
    return this.readings - this.lastPollReading < POLLING_READINGS;
  }

  /** The operations that make its sandbox. */
  mounts(): Field[] {
    const { layers, folder, inputs, appendTargets } = this.spec;
    const isReal = (path: string): boolean => this.layout.isOnNetwork(path) && !layers.some(({ changes }) => changes.has(path));
    return this.mirror.plan(layers, () => {
      for (const path of [folder, ...inputs, ...appendTargets.keys()]) if (this.layout.isOnNetwork(path)) this.mirror.look(path);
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
    for (const path of inputs) this.noticeMappedWrites(footprint, path);
  }

  /** Its folder or an input is on a network mount, so even its first call has to wait for `admit`. */
  get beginsOnNetwork(): boolean {
    return [this.spec.folder, ...this.spec.inputs].some((path) => this.layout.isOnNetwork(path));
  }

  /** Its validation needs more than stamps: see content-evidence.ts. */
  get needsEvidence(): boolean {
    return this.hasPassedGate || this.comparesContent;
  }

  /** The operations that prepare for a call which the tracer holds. The trace has been read up to it. Throws a Discard. */
  async admit(pid: number, call: string): Promise<Field[]> {
    if (!this.live) throw new Discard({ kind: 'fault', detail: 'the keeper never started' });
    const { reader, preview } = this.live;
    for (const path of this.hasPassedGate ? [] : this.spec.inputs) {
      await preview.take({ kind: 'open', path, follows: true, error: undefined, opening: PLAIN_READING, sight: {} });
    }
    this.hasPassedGate = true;
    this.heldCalls++;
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
    if (access.kind === 'open' && access.opening.reads && !access.error) this.noticeMappedWrites(footprint, path);
    if (access.kind !== 'measure' && access.kind !== 'seek') this.noticeWaiting(access, path);
    return path;
  }

  private noticeMappedWrites({ view }: Footprint, path: string): void {
    const observation = view.observations.get(path);
    if (observation?.info?.kind !== 'file' || observation.use !== 'read' || observation.content) return;
    const mount = this.layout.mountOf(path);
    const { info, change } = observation;
    const mayBeJobs = this.spec.hasRunningJobs && !change && info.modifiedNs > nowNs() - LONGEST_DIRTY_NS;
    if (!hidesMappedWrites(mount) && !mayBeJobs) return;
    observation.content = this.evidence.contentOf(change && inspect(change.source) ? change.source : path, info, mount, true);
    this.comparesContent = true;
    if (info.size > LARGEST_COPIED) this.bytesToCompare += Number(info.size);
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
    const { reader, footprint, pid } = this.live;
    let length = readSync(this.trace, traceBuffer);
    const isDueForLook = length < traceBuffer.length || this.readings % 8 === 7;
    if (length > 0) this.readings++;
    this.isTracingHard = length === traceBuffer.length;
    const deadline = toTheEnd ? Infinity : performance.now() + READING_TURN_MS;
    for (; length > 0; length = performance.now() < deadline ? readSync(this.trace, traceBuffer) : 0) {
      this.bytesRead += length;
      reader.feed(traceBuffer.toString('latin1', 0, length));
      if (reader.callCount > MOST_CALLS) throw new Discard({ kind: 'limit', detail: 'uses too many files to trace' });
    }
    checkLockedFiles(footprint);
    for (const access of isDueForLook ? reader.accessesInProgress() : []) {
      if (access.kind === 'open' && isFifo(`/proc/${pid}/root${access.path}`)) throw barrier(`uses the FIFO ${access.path}`);
      checkCallInProgress(footprint, access);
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
    const streams = [...new Set(decodePairs(ending.chunks).map(([fd]) => `${this.path}/stream.${fd}`))];
    checkOutputs(footprint, { status: ending.status, streams, entries: outcome.entries }, reader.hasAskedPosition);
    if (this.mayHaveFilledDisk(ending)) throw new Discard({ kind: 'limit', detail: 'may have met a full disk' });
    const tookMs = Number(this.ended.endedNs - startedNs) / 1e6;
    if (this.bytesToCompare > tookMs * COMPARED_BYTES_PER_MS) throw barrier('reads large files on tmpfs or beside a background job, which take longer to check than to read');
    return outcome;
  }

  /** Writes are not traced, and a program that meets a full disk may remove its file and carry on. */
  private mayHaveFilledDisk({ bytesWritten }: Ending): boolean {
    const free = Math.min(this.freeAtStart, freeBytesAt(this.path));
    return free < DISK_MARGIN || (this.rootsOfRemovedOutputs().length > 0 && mayNotHold(free, bytesWritten));
  }

  /** Where it wrote files that it then removed. Their size is not known. */
  private rootsOfRemovedOutputs(): string[] {
    const removals = this.live?.footprint.journal.filter(({ kind, inode }) => kind === 'unlink' && inode.changed?.has('content')) ?? [];
    return [...new Set(removals.flatMap(({ path }) => this.layout.rootOf(path) ?? []))];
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
    checkEmptiness(footprint, outcome.entries);
    const crowded = this.rootsOfRemovedOutputs().find((root) => mayNotHold(freeBytesAt(root), ending.bytesWritten));
    if (crowded !== undefined) throw barrier(`may not find room in ${crowded}`);
    for (const { change } of outcome.entries) correctGzipHeader(change);
    const seen = { observations: footprint.view.observations, inheritedAcls: footprint.inheritedAcls };
    const steps = planCommit(footprint.journal, outcome.entries, { layout: this.layout, umask, startedNs, endedNs, ...seen });
    repeatReads(footprint.view.observations);
    return [this.path, ending.chunks, steps.map(fieldsOf)];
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
