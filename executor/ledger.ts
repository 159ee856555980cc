/**
 * Layers are values and never change. This keeps what has become of them, for as long as any
 * request holds one.
 */
import type { Layer } from './attempt/layer';
import type { AttemptRequest } from './attempt/request';
import type { Commits } from './attempt/world';

export class Ledger {
  private readonly fates = new WeakMap<Layer, 'discarded' | ReadonlyMap<string, string>>();

  /** `stamps` are those of the real files just after the commit, by path. */
  noteCommit(layer: Layer, stamps: ReadonlyMap<string, string>): void {
    this.fates.set(layer, stamps);
  }

  noteRelease(layer: Layer): void {
    if (!this.fates.has(layer)) this.fates.set(layer, 'discarded');
  }

  commitsUnder({ layers }: AttemptRequest): Commits {
    const fates = new Map(layers.map((layer) => [layer.attempt, this.fates.get(layer)]));
    return {
      isPending: (attempt) => fates.get(attempt) === undefined,
      stampOf(attempt, path) {
        const fate = fates.get(attempt);
        return fate === 'discarded' ? undefined : fate?.get(path);
      },
    };
  }
}
