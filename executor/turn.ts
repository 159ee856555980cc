/** An attempt's turn: the one place where validation and commit planning meet the real files. */
import type { CommitPlan } from '../protocol/schema/commit';
import { namesIn, startOf, writeAt } from '../system/real-files';
import type { AttemptRecord } from './attempt/record';
import type { Turn, World } from './attempt/world';
import { planCommit } from './commit/plan';
import { headerPatches, readsToRepeat } from './commit/preparations';
import { validate } from './validate/validate';

/** Gives its outputs their final content. Doing that twice does no harm. */
export function patchHeaders(record: AttemptRecord, world: World): void {
  for (const { path, offset, bytes } of headerPatches(record, world)) writeAt(path, offset, bytes);
}

/** Returns the plan for the real shell. Throws a Discard if the attempt must not be committed. */
export function prepareCommit(record: AttemptRecord, turn: Turn, world: World): CommitPlan {
  validate(record, turn, world);
  patchHeaders(record, world);
  const steps = planCommit(record, turn, world);
  for (const { path, kind } of readsToRepeat(record, turn, world)) {
    if (kind === 'folder') namesIn(path);
    else if (kind === 'file') startOf(path, 1);
  }
  const { folder, chunks } = record.output;
  return { outputFolder: folder, chunks, inputs: record.assumptions.inputs, steps };
}
