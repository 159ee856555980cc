/** As much of an earlier attempt's changes as it takes to mount them. */

export interface StackedLayer {
  /** Relative to the run folder. */
  folder: string;
  /** The writable overlays under which it has any changes. */
  roots: ReadonlySet<string>;
}
