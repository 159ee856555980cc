/**
 * Follows one attempt through its trace, and makes its record. Its methods throw a Discard if there
 * can be none.
 */
import { statSync } from 'node:fs';

import { type Access, readingOf } from '../../common/access';
import { barrier, needsSetup, overLimit } from '../../common/discard';
import { MILLISECOND_NS } from '../../common/file-info';
import { nameOf, parentOf } from '../../common/paths';
import { DISK_MARGIN } from '../../common/thresholds';
import type { HeldCall, KeeperEnding } from '../../protocol/schema/keeper';
import type { MountOperation } from '../../protocol/schema/mounts';
import { textOf, THIS_HOST } from '../../system/host';
import { freeSpaceAt, inspect, nativePath } from '../../system/real-files';
import { mayNotHold, rootsOfRemovedOutputs } from '../attempt/full-disk';
import { setsAcl } from '../attempt/journal';
import type { Assumptions, AttemptRecord } from '../attempt/record';
import type { ContentEvidence } from '../content-evidence';
import { ContentProofs } from '../observe/content-proofs';
import { detach } from '../observe/detach';
import { checkCallInProgress, checkLockedFiles } from '../observe/early-ends';
import { FileTree, UnforeseenLook } from '../observe/file-tree';
import { Footprint } from '../observe/footprint';
import { LayerStack } from '../observe/layer-stack';
import { outcomeOf } from '../observe/outcome';
import { checkOutputs } from '../observe/output-checks';
import { Preview } from '../observe/preview';
import { checkAgainstSandbox } from '../observe/sandbox-check';
import { checkSpan } from '../observe/span-checks';
import { WaitingSigns } from '../observe/waiting';
import { TraceReader } from '../trace/trace-reader';
import type { AttemptSandbox } from './sandbox';
import type { TraceFile } from './trace-file';

const MOST_CALLS = 300_000;
/**
 * A call that is held for a network file, and checked again later, costs about as much as this many
 * others.
 */
const CALLS_PER_HELD_CALL = 15;
/** While the trace grows fast, the calls in progress are looked at only this seldom. */
const READINGS_PER_LOOK = 8;
const MOST_MEASURED_FILES = 200;

function isFifo(path: string): boolean {
  try {
    return statSync(nativePath(path)).isFIFO();
  } catch {
    return false;
  }
}

export class Recorder {
  readonly footprint: Footprint;
  readonly reader: TraceReader;
  readonly waiting: WaitingSigns;
  readonly proofs: ContentProofs;
  private readonly preview: Preview;
  private heldCalls = 0;
  private readings = 0;

  constructor(
    private readonly sandbox: AttemptSandbox,
    private readonly trace: TraceFile,
    readonly keeper: { pid: number; startedNs: bigint },
    evidence: ContentEvidence,
  ) {
    const { request, layout, mirror, folder, inputs } = sandbox;
    const { realSinceNs = keeper.startedNs } = request;
    const sinceNs = realSinceNs < keeper.startedNs ? realSinceNs : keeper.startedNs;
    const stack = new LayerStack(request.layers, (path) =>
      layout.isOnNetwork(path) ? mirror.look(path) : inspect(path),
    );
    const tree = new FileTree(stack, layout, sinceNs, sandbox.overlayRoots);
    this.footprint = new Footprint(tree, sandbox);
    this.waiting = new WaitingSigns(sandbox);
    this.proofs = new ContentProofs(evidence, layout, request.hasBackgroundJobs);
    this.preview = new Preview(this.footprint, layout, mirror, this.proofs);
    const host = { ...THIS_HOST, textOf: (path: string) => this.textAt(path) };
    this.reader = new TraceReader({ ...request, folder }, host, (access) => this.take(access));
    // The keeper opens these before the tracer is there.
    for (const path of [folder, ...inputs]) tree.foresee(path, true);
    for (const path of inputs) this.proofs.afterOpening(path, tree.observations.get(path));
  }

  /** What tracing has cost so far, as a number of plain calls. */
  get tracingCost(): number {
    return this.reader.callCount + this.trace.callsUnread + this.heldCalls * CALLS_PER_HELD_CALL;
  }

  /** Bytes on disk in the files that it has written last. */
  diskUse(): number {
    const paths = [...this.footprint.edits.written].slice(-MOST_MEASURED_FILES);
    return paths.reduce(
      (sum, path) => sum + (inspect(this.sandbox.upperPathOf(path))?.allocated ?? 0),
      0,
    );
  }

  /** Absent files that its failure may be due to. */
  missedFiles(): string[] {
    const { missed, tree } = this.footprint;
    const { request, layout } = this.sandbox;
    const wasAbsent = (path: string): boolean => {
      const observation = tree.observations.get(path);
      return observation?.use === 'read' && !observation.info;
    };
    const named = request.namedFiles.filter((path) => wasAbsent(path) || wasAbsent(parentOf(path)));
    // An argument may be code, as that of eval is.
    const code = request.namedFiles.filter((word) => word.includes(' '));
    const words = new Set(code.flatMap((text) => text.split(/[\s'"/;]+/)));
    const seen = words.size > 0 ? [...tree.observations.keys()] : [];
    const mentioned = seen.filter((path) => words.has(nameOf(path)) && wasAbsent(path));
    const writable = [...mentioned, ...missed].filter((path) => layout.rootOf(path) !== undefined);
    return [...new Set([...named, ...writable])];
  }

  follow(toTheEnd: boolean): void {
    if (!this.trace.isOpen) return;
    let hasGrown = false;
    for (const text of this.trace.read(toTheEnd)) {
      if (!hasGrown) this.waiting.noteReading();
      hasGrown = true;
      this.reader.feed(text);
      if (this.reader.callCount > MOST_CALLS) throw overLimit('uses too many files to trace');
    }
    if (hasGrown) this.readings++;
    checkLockedFiles(this.footprint);
    if (!this.trace.isGrowingFast || this.readings % READINGS_PER_LOOK === 0) {
      this.checkCallsInProgress();
    }
  }

  /** Returns the operations that prepare the sandbox for a call which the tracer holds. */
  async admit({ pid, call }: HeldCall): Promise<MountOperation[]> {
    this.follow(true);
    if (this.heldCalls === 0) {
      for (const path of this.sandbox.inputs) await this.preview.take(readingOf(path));
    }
    this.heldCalls++;
    const access = this.reader.foresee(pid, call);
    if (access) await this.preview.take(access);
    return this.sandbox.mirror.takeOperations();
  }

  /** The record is complete once `proofs` is. */
  finish(ending: KeeperEnding): AttemptRecord {
    const { result, chunks, cpuUs, ownCpuUs, peakKb, bytesWritten } = ending;
    const { footprint, reader, sandbox } = this;
    const { startedNs } = this.keeper;
    this.follow(true);
    this.trace.close();
    reader.end();
    const { layer, entries } = outcomeOf(footprint, sandbox.request.id);
    checkAgainstSandbox(footprint.tree, layer, this.sandboxRoot, startedNs);
    const endedNs = BigInt(Date.now() + 1) * MILLISECOND_NS;
    const streams = [...new Set(chunks.map(({ fd }) => `${sandbox.path}/stream.${fd}`))];
    checkOutputs(footprint, { status: result.status, streams, entries }, reader.hasAskedPosition);
    this.checkDiskSpace(bytesWritten);
    this.proofs.checkCost(Number((endedNs - startedNs) / MILLISECOND_NS));
    const record: AttemptRecord = {
      id: sandbox.request.id,
      startedNs,
      endedNs,
      observations: footprint.tree.observations,
      assumptions: this.assumptions(ending),
      ...detach(footprint.edits.journal, entries),
      layer,
      output: { folder: sandbox.path, chunks },
      shell: result,
      usage: {
        cpuMs: cpuUs / 1000,
        ownCpuMs: ownCpuUs / 1000,
        peakBytes: peakKb * 1024,
        bytesWritten,
      },
      missedFiles: result.status === 0 ? [] : this.missedFiles(),
      updatesCopy: reader.updatesCopy,
      unrepeatable: footprint.sourceOfChance ?? reader.unrepeatable,
    };
    if (sandbox.request.isSpan) checkSpan(record, footprint.sights.datedOwnFile, ending.pipedForUs);
    return record;
  }

  private get sandboxRoot(): string {
    return `/proc/${this.keeper.pid}/root`;
  }

  /** An absolute link would lead out of the sandbox. */
  private textAt(path: string): string | undefined {
    return textOf(this.footprint.tree.resolve(path, true).path, this.sandboxRoot);
  }

  private assumptions({ inputs }: KeeperEnding): Assumptions {
    const { locked, appending, inheritedAcls, edits, twoNames } = this.footprint;
    return {
      lockedFiles: [...locked].flatMap(({ origin }) => origin ?? []),
      measuredStandIns: appending.measured,
      inheritedAcls: inheritedAcls.expectations(edits.journal.some(setsAcl)),
      foldersApart: twoNames.foldersApart,
      inputs,
      readsAfterSleep: this.waiting.readsAfterSleep,
      mayHaveReadClock: !this.sandbox.request.watchesClock,
      conditions: this.reader.conditions(),
    };
  }

  private checkDiskSpace(bytesWritten: number): void {
    const { freeBytesAtStart, path, layout } = this.sandbox;
    const free = Math.min(freeBytesAtStart, freeSpaceAt(path).bytes);
    const hasRemovedOutput = rootsOfRemovedOutputs(this.footprint.edits.journal, layout).length > 0;
    if (free < DISK_MARGIN || (hasRemovedOutput && mayNotHold(free, bytesWritten))) {
      throw overLimit('may have met a full disk');
    }
  }

  private checkCallsInProgress(): void {
    for (const access of this.reader.accessesInProgress()) {
      if (access.kind === 'open' && isFifo(this.sandboxRoot + access.path)) {
        throw barrier(`uses the FIFO ${access.path}`);
      }
      checkCallInProgress(this.footprint, access);
    }
  }

  /** Returns the path that the access reached. */
  private take(access: Access): string {
    const path = this.record(access);
    if (access.kind === 'lock' && this.sandbox.inputs.includes(path)) {
      throw barrier("locks one of the shell's descriptors");
    }
    const opensToRead = access.kind === 'open' && access.opening.reads && !access.error;
    if (opensToRead) this.proofs.afterOpening(path, this.footprint.tree.observations.get(path));
    this.waiting.note(access, path, this.reader.hasSlept);
    return path;
  }

  private record(access: Access): string {
    try {
      const path = this.footprint.record(access);
      this.preview.confirm(access, path);
      return path;
    } catch (error) {
      if (!(error instanceof UnforeseenLook)) throw error;
      const { layout, gatedCount } = this.sandbox;
      layout.gate(access.path);
      const detail = `reaches ${error.path} before hs can check it`;
      throw layout.gatedFolders.length > gatedCount ? needsSetup(detail) : barrier(detail);
    }
  }
}
