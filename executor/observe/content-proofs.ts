/** Gathers proof of the content that one attempt reads, for files whose stamps do not give it. */
import { getOrAdd } from '../../common/collections';
import { barrier } from '../../common/discard';
import type { FileInfo } from '../../common/file-info';
import { LARGEST_COPIED } from '../../common/thresholds';
import type { Layout } from '../../overlay-sandbox/layout';
import type { ContentProof, Observation } from '../attempt/observation';
import { type ContentEvidence, mayChangeUnstamped } from '../content-evidence';
import { whereIs } from './layer-stack';

const COMPARED_BYTES_PER_MS = 500_000;

export class ContentProofs {
  private readonly pending = new Map<Observation, Promise<ContentProof>>();
  private largeBytes = 0;

  constructor(
    private readonly evidence: ContentEvidence,
    private readonly layout: Layout,
    private readonly hasBackgroundJobs: boolean,
  ) {}

  get isEmpty(): boolean {
    return this.pending.size === 0;
  }

  /**
   * For a network file, before the attempt may read it. `copy` is what it will read in its place.
   */
  async beforeReading(
    path: string,
    observation: Observation,
    info: FileInfo,
    copy: string | undefined,
  ): Promise<void> {
    const prove = (): Promise<ContentProof> => {
      if (copy !== undefined) return Promise.resolve({ copy });
      return this.evidence.contentOf(whereIs(path, observation), info, this.layout.mountOf(path));
    };
    await getOrAdd(this.pending, observation, prove);
  }

  /** For any file that has been opened for reading. Someone may write to it through a mapping. */
  afterOpening(path: string, observation: Observation | undefined): void {
    if (observation?.info?.kind !== 'file' || observation.use !== 'read') return;
    if (this.pending.has(observation)) return;
    const { info, change } = observation;
    const mount = this.layout.mountOf(path);
    if (!mayChangeUnstamped(info, mount, this.hasBackgroundJobs && !change)) return;
    this.pending.set(
      observation,
      this.evidence.contentOf(whereIs(path, observation), info, mount, true),
    );
    if (info.size > LARGEST_COPIED) this.largeBytes += Number(info.size);
  }

  checkCost(attemptMs: number): void {
    if (this.largeBytes <= attemptMs * COMPARED_BYTES_PER_MS) return;
    throw barrier(
      'reads large files on tmpfs or beside a background job, ' +
        'which take longer to check than to read',
    );
  }

  /** Puts each proof into its observation. Throws a Discard. */
  async complete(): Promise<void> {
    for (const [observation, proof] of this.pending) observation.content = await proof;
  }
}
