/** One attempt's folder in the run folder, and the sandbox that is to be made from it. */
import { mkdirSync } from 'node:fs';

import { folderOf } from '../../common/shell-state';
import type { Layout } from '../../overlay-sandbox/layout';
import { Mirror } from '../../overlay-sandbox/mirror';
import type { AttemptOrder } from '../../protocol/schema/keeper';
import type { MountOperation } from '../../protocol/schema/mounts';
import { freeSpaceAt } from '../../system/real-files';
import { makingOf } from '../attempt/layer';
import { type AttemptRequest, inputsOf } from '../attempt/request';
import type { Surroundings } from '../observe/surroundings';

/**
 * Each attempt's processes get numbers from a range of their own, so that names made from $$ do not
 * collide.
 */
const PID_STRIDE = 101;
const LOWEST_PID = 1000;
const PID_RANGE = 31000;

export class AttemptSandbox implements Surroundings {
  readonly path: string;
  readonly mirror: Mirror;
  readonly folder: string;
  readonly inputs: readonly string[];
  readonly appendTargets: ReadonlyMap<string, number>;
  /** The layout grows during the run. These three say how it was when this sandbox was planned. */
  readonly rootCount: number;
  readonly gatedCount: number;
  readonly overlayRoots: ReadonlyMap<string, 'shared' | 'own'>;
  readonly freeBytesAtStart: number;
  private readonly name: string;

  constructor(
    readonly request: AttemptRequest,
    readonly layout: Layout,
  ) {
    this.name = String(request.id);
    this.path = `${layout.runDir}/${this.name}`;
    this.mirror = new Mirror(layout, this.name);
    this.folder = folderOf(request.state);
    this.inputs = inputsOf(request.state);
    this.appendTargets = request.appendTargets;
    this.rootCount = layout.writableRoots.length;
    this.gatedCount = layout.gatedFolders.length;
    this.overlayRoots = layout.overlayRoots();
    mkdirSync(this.path);
    this.freeBytesAtStart = freeSpaceAt(this.path).bytes;
  }

  upperPathOf(path: string): string {
    const { layout } = this;
    const root = layout.rootOf(path, this.rootCount) ?? '';
    return `${layout.runDir}/${layout.upperOf(this.name, root)}${path.slice(root.length)}`;
  }

  /** What a seed needs to make the sandbox and start the attempt in it. */
  order(outputLimit: number): AttemptOrder {
    const { request, layout } = this;
    return {
      attempt: request.id,
      variableWrites: request.assigns,
      mounts: this.mounts(),
      appendTargets: [...this.appendTargets].map(([path, size]) => ({ path, size })),
      firstPid: LOWEST_PID + ((process.pid + request.id * PID_STRIDE) % PID_RANGE),
      outputLimit,
      gatedFolders: layout.gatedFolders,
      holdsStart: [this.folder, ...this.inputs].some((path) => layout.isOnNetwork(path)),
      watchesClock: request.watchesClock,
    };
  }

  private mounts(): MountOperation[] {
    const { layers } = this.request;
    const mounts = [...makingOf(layers), ...this.mirror.plan(layers, () => this.mirrorOpenFiles())];
    return [...mounts, { kind: 'open-proc', path: '/proc' }];
  }

  /** The keeper opens these before there is a tracer to hold it. */
  private mirrorOpenFiles(): void {
    const isOnNetwork = (path: string): boolean => this.layout.isOnNetwork(path);
    const opened = [this.folder, ...this.inputs, ...this.appendTargets.keys()];
    for (const path of opened.filter(isOnNetwork)) this.mirror.look(path);
    for (const path of this.inputs.filter(isOnNetwork)) {
      const isLayered = this.request.layers.some(({ changes }) => changes.has(path));
      if (!isLayered) this.mirror.setMounted(path, true);
    }
  }
}
