/**
 * Layers are values and never change. This keeps what has become of them, for as long as any
 * request holds one.
 */
import type { Layer } from './attempt/layer';
import type { AttemptId, AttemptRequest } from './attempt/request';
import type { Commits } from './attempt/world';

type Fate = 'discarded' | ReadonlyMap<string, string>;

export class Ledger {
  private readonly fates = new WeakMap<Layer, Fate>();

  /** `stamps` are those of the real files just after the commit, by path. */
  noteCommit(layer: Layer, stamps: ReadonlyMap<string, string>): void {
    this.fates.set(layer, stamps);
  }

  noteRelease(layer: Layer): void {
    if (!this.fates.has(layer)) this.fates.set(layer, 'discarded');
  }

  commitsUnder({ layers }: AttemptRequest): Commits {
    const fateOf = (id: AttemptId): Fate | undefined => {
      const layer = layers.findLast(({ attempt }) => attempt === id);
      return layer && this.fates.get(layer);
    };
    return {
      isPending: (attempt) => fateOf(attempt) === undefined,
      stampOf(attempt, path) {
        const fate = fateOf(attempt);
        return fate === 'discarded' ? undefined : fate?.get(path);
      },
    };
  }
}
