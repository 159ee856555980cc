/** A finished attempt's changes, which later attempts can see before they are committed. */
import type { FileInfo } from '../../common/file-info';
import type { StackedLayer } from '../../common/stacked-layer';
import type { MountOperation } from '../../protocol/schema/mounts';

export interface Change {
  /** The attempt that made it. */
  attempt: number;
  /** Undefined for a name that the attempt removed. */
  info: FileInfo | undefined;
  /** Where the file is until the commit. */
  source: string;
  /** For a stand-in: where the part begins that the attempt appended. It holds nothing else. */
  appendedFrom?: number;
  /** Its header is to get the time that this uncommitted input has after its commit. */
  awaitsTimeOf?: HeaderInput;
  /** It is shown by a copy of another host's layer, where a file may lack its content. */
  replica?: 'whole' | 'hollow';
  /** The attempt made it. */
  isNew?: boolean;
  /** A folder that replaces another, and hides what was in it. */
  opaque?: boolean;
  /** A folder that is there only because something below it changed. */
  incidental?: boolean;
}

/** A file from an earlier attempt's layer, whose time a program has put into a header. */
export interface HeaderInput {
  /** The name under which the program read it. */
  path: string;
  /** The name that it has in the layer. */
  origin: string;
  attempt: number;
  modifiedNs: bigint;
  /** The name of the header's format in programs/. */
  format: string;
}

export interface Layer extends StackedLayer {
  attempt: number;
  changes: ReadonlyMap<string, Change>;
  /** How many writable overlays its sandbox had. */
  rootCount: number;
  /** It has no folders that a sandbox could show, so its changes wait for the commit. */
  isUnmountable?: boolean;
  /** Set if no attempt has made it, and so each sandbox has to. */
  making?: readonly MountOperation[];
}

/** What a sandbox has to do before it can mount the layers. */
export const makingOf = (layers: readonly Layer[]): MountOperation[] =>
  layers.flatMap(({ making }) => making ?? []);

/** What the layer holds is not what the commit will leave, so no other attempt may read it. */
export function isProvisional({ appendedFrom, awaitsTimeOf }: Change): boolean {
  return appendedFrom !== undefined || awaitsTimeOf !== undefined;
}
