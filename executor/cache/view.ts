/** The files as a request's command would find them: its layers, on top of the real ones. */
import { getOrAdd } from '../../common/collections';
import type { FileInfo } from '../../common/file-info';
import { childOf, parentOf } from '../../common/paths';
import type { Layout } from '../../overlay-sandbox/layout';
import { selectionsNamed } from '../../programs';
import { digestOfFile } from '../../system/file-bytes';
import { inspect, kindsIn, namesIn } from '../../system/real-files';
import type { Change } from '../attempt/layer';
import { type ContentProof, joinedKinds, joinedNames } from '../attempt/observation';
import type { AttemptRequest } from '../attempt/request';
import { type ContentEvidence, mayChangeUnstamped } from '../content-evidence';
import { type Found, LayerStack, REAL, whereIs } from '../observe/layer-stack';
import { type Digests, hasWeakStamp } from './digests';

export interface ViewSetting {
  layout: Layout;
  evidence: ContentEvidence;
  digests: Digests;
}

export interface Listing {
  names: readonly string[];
  kinds: string;
}

export function realListingOf(folder: string): Listing {
  return { names: namesIn(folder), kinds: joinedKinds(kindsIn(folder)) };
}

export class View {
  private readonly stack: LayerStack;
  private readonly found = new Map<string, Found>();

  constructor(
    private readonly request: AttemptRequest,
    private readonly setting: ViewSetting,
  ) {
    this.stack = new LayerStack(request.layers);
  }

  /** Follows no link. Each is looked at once, so that all that is said about it fits together. */
  find(path: string): Found {
    return getOrAdd(this.found, path, () => {
      if (path === '/') return { info: inspect(path), floor: REAL };
      const folder = this.find(parentOf(path));
      const isReachable = folder.info?.kind === 'folder';
      return isReachable ? this.stack.find(path, folder.floor) : { info: undefined, floor: REAL };
    });
  }

  /** For a file that the command appends to, and that earlier ones may be about to fill. */
  willBeEmpty(path: string): boolean {
    const { isAtTurn, appendTargets } = this.request;
    const expectedSize = isAtTurn ? undefined : appendTargets.get(path);
    return Number(expectedSize ?? this.find(path).info?.size ?? 0) === 0;
  }

  isOnNetwork(path: string): boolean {
    return this.setting.layout.mountOf(path).kind === 'network';
  }

  /** Unless a layer has touched it, the names are in the folder's own order. */
  list(path: string): Listing & { touchedBy: Change | undefined } {
    const layered = this.stack.list(path, this.find(path).floor);
    if (!layered) return { ...realListingOf(path), touchedBy: undefined };
    const [touched = path] = layered.touched;
    const { names, kinds = '' } = layered;
    return { names, kinds, touchedBy: layered.addition ?? this.find(touched).change };
  }

  select(path: string, only: readonly string[]): string {
    const selects = selectionsNamed(only);
    const isFile = (name: string): boolean => this.find(childOf(path, name)).info?.kind === 'file';
    return joinedNames(this.list(path).names.filter((name) => selects(name, () => isFile(name))));
  }

  /** With `proof`, validation has to compare the content again, because the stamp is not enough. */
  async digestOf(path: string, info: FileInfo): Promise<{ digest: string; proof?: ContentProof }> {
    const { layout, evidence, digests } = this.setting;
    const { change } = this.find(path);
    const source = whereIs(path, { change });
    if (change) return { digest: await digests.of(source, inspect(source) ?? info) };
    const mount = layout.mountOf(path);
    const mayBeMapped = mayChangeUnstamped(info, mount, this.request.hasBackgroundJobs);
    if (mayBeMapped || mount.kind === 'network') {
      const proof = await evidence.contentOf(path, info, mount, mayBeMapped);
      const hasDigest = typeof proof === 'object' && 'digest' in proof;
      return { digest: hasDigest ? proof.digest : await digests.of(path, info), proof };
    }
    if (!hasWeakStamp(info)) return { digest: await digests.of(path, info) };
    const digest = await digestOfFile(path);
    return { digest, proof: { digest } };
  }
}
