/** Looks for a stored result that answers a request. */
import { rmSync } from 'node:fs';

import { Discard } from '../../common/discard';
import type { Reason } from '../../common/events';
import { THIS_HOST } from '../../system/host';
import type { AttemptRecord } from '../attempt/record';
import type { AttemptRequest } from '../attempt/request';
import { objectionByConditions } from '../validate/validate';
import { OutputsInPlace } from './in-place';
import {
  changeOfNames,
  changeOfState,
  commandKeyOf,
  keyOf,
  type Parts,
  partsOf,
  type Shape,
} from './key';
import { isStillQuick, Matcher, Miss, missAt } from './matching';
import { folderOfRevival, Revival } from './revival';
import type { Store } from './store';
import { type Content, type FullResult, type StoredResult, unpack } from './stored-result';
import { View, type ViewSetting } from './view';

export interface Hit {
  kind: 'hit';
  /** The stored record's number. */
  row: number;
  record: AttemptRecord;
  files: ReadonlyMap<string, Content>;
}

/** `quickRows` are the records by which the command is too quick to be traced. */
export type Answer = Hit | { kind: 'miss'; reason: Reason; quickRows: readonly number[] };

export interface LookupSetting extends ViewSetting {
  store: Store;
}

function parsed<Value>(json: string): Value[] {
  try {
    return [JSON.parse(json) as Value];
  } catch {
    return [];
  }
}

export class Lookup {
  private readonly command: string;
  private readonly view: View;

  constructor(
    private readonly request: AttemptRequest,
    private readonly setting: LookupSetting,
  ) {
    this.command = commandKeyOf(request);
    this.view = new View(request, setting);
  }

  /** Throws a Discard if the answer depends on a commit that is still to come. */
  async answer(): Promise<Answer> {
    let reason: Reason | undefined;
    const quickRows: number[] = [];
    for (const [row, result] of this.candidates()) {
      const change = changeOfNames(result.vocabulary, this.request.state);
      if (result.kind === 'quick') {
        if (!change && !reason && isStillQuick(result, this.view)) quickRows.push(row);
        continue;
      }
      const outcome = change ?? (await this.tryResult(result));
      if ('layer' in outcome) return { kind: 'hit', row, record: outcome, files: result.files };
      reason ??= outcome;
    }
    return { kind: 'miss', reason: reason ?? this.changeOfState(), quickRows };
  }

  private *candidates(): Generator<[row: number, result: StoredResult]> {
    const { command } = this;
    const { store } = this.setting;
    const shapes = store.ask((catalogue) => catalogue.shapesOf(command)) ?? [];
    for (const shape of shapes.flatMap(parsed<Shape>)) {
      const key = keyOf(command, shape, partsOf(this.request.state, shape));
      for (const { id, body } of store.ask((catalogue) => catalogue.recordsWith(key)) ?? []) {
        let result: StoredResult | undefined;
        try {
          result = unpack(body, key);
        } catch {
          store.remove(id);
        }
        if (result) yield [id, result];
      }
    }
  }

  private changeOfState(): Reason {
    const rows = this.setting.store.ask((catalogue) => catalogue.neighboursOf(this.command)) ?? [];
    const stored = rows.flatMap((row) =>
      parsed<Shape>(row.shape).flatMap((shape) =>
        parsed<Parts>(row.parts).map((parts) => ({ shape, parts })),
      ),
    );
    return changeOfState(stored, this.request.state) ?? { kind: 'never-stored' };
  }

  private async tryResult(result: FullResult): Promise<AttemptRecord | Reason> {
    try {
      return await this.revive(result);
    } catch (error) {
      const folder = `${this.setting.layout.runDir}/${folderOfRevival(this.request.id)}`;
      rmSync(folder, { recursive: true, force: true });
      if (error instanceof Miss) return error.reason;
      const cause = error instanceof Discard ? error.cause : undefined;
      if (cause?.kind === 'uncommitted') throw error;
      return cause && 'path' in cause
        ? missAt(cause.path, 'changed').reason
        : { kind: 'lost-output' };
    }
  }

  private async revive(result: FullResult): Promise<AttemptRecord> {
    const { request, view, setting } = this;
    if (objectionByConditions(result.record, Date.now(), THIS_HOST) !== undefined) {
      throw new Miss({ kind: 'changed-state', what: 'the date' });
    }
    const matcher = new Matcher(result, view);
    await matcher.match();
    const kept = await new OutputsInPlace(result, view, request.renewsTimes).findAll();
    const keptPaths = new Set(kept.map(({ entry }) => entry.path));
    const obstacle = [...matcher.occupied].find((path) => !keptPaths.has(path));
    if (obstacle !== undefined) throw missAt(obstacle, 'changed');
    const revival = new Revival(request.id, result, {
      ...setting,
      contents: setting.store.contents,
    });
    const record = await revival.revive(kept);
    revival.noteDigests(record);
    return record;
  }
}
