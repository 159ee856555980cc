/** The cache's folder as one run uses it. A fault in it costs time, and never ends the run. */
import { rmSync } from 'node:fs';

import { toText } from '../../common/bytes';
import { isDamage, NoSqliteError } from '../../history/sqlite';
import { Catalogue, type KnownDigest, NewerStoreError, type NewRecord } from './catalogue';
import { Contents, type Staged } from './contents';

export const DEFAULT_CACHE_LIMIT = 10 * 2 ** 30;

export const indexPathOf = (folder: string): string => toText(`${folder}/index.db`);

/** SQLite notices only some damage as such, and reports the rest as a missing table or column. */
export const isDamaged = (error: unknown): boolean =>
  isDamage(error) || /no such (table|column)|unsupported file format/.test(String(error));

/** `folder` is in bytes, like every path of the executor. */
export function removeStore(folder: string): void {
  new Contents(folder).removeAll();
  for (const suffix of ['', '-journal']) rmSync(indexPathOf(folder) + suffix, { force: true });
}

export class Store {
  readonly contents: Contents;
  /** The first thing that has gone wrong, in words. */
  fault: string | undefined;
  private catalogue: Catalogue | undefined;
  private isUnusable = false;
  /** These two are written with the next record, or at the end. */
  private readonly uses = new Map<number, number>();
  private readonly digests = new Map<string, KnownDigest>();

  constructor(
    readonly folder: string,
    readonly limit: number,
    private readonly script: string,
  ) {
    this.contents = new Contents(folder);
  }

  /** Undefined if the index fails. A damaged one is replaced by an empty one. */
  ask<Answer>(question: (catalogue: Catalogue) => Answer): Answer | undefined {
    if (this.isUnusable) return undefined;
    try {
      this.catalogue ??= new Catalogue(indexPathOf(this.folder), (digest) =>
        this.contents.remove(digest),
      );
      return question(this.catalogue);
    } catch (error) {
      this.recoverFrom(error);
      return undefined;
    }
  }

  private recoverFrom(error: unknown): void {
    this.isUnusable = error instanceof NoSqliteError || error instanceof NewerStoreError;
    const isReplaced = isDamaged(error);
    this.fault ??= isReplaced
      ? 'the store was damaged, and has been emptied'
      : (error as Error).message;
    try {
      // Another run may have replaced the file, which only opening it again will show.
      this.closeIndex();
      this.uses.clear();
      if (isReplaced) removeStore(this.folder);
    } catch {
      this.isUnusable = true;
    }
  }

  private change(work: (catalogue: Catalogue) => void): void {
    this.ask((catalogue) => {
      catalogue.atomically(() => {
        for (const [id, time] of this.uses) catalogue.noteUse(id, this.script, time);
        catalogue.noteDigests(this.digests);
        work(catalogue);
        catalogue.shrinkTo(this.limit);
      });
      this.uses.clear();
      this.digests.clear();
    });
  }

  /** The index comes first: a record without its content is a miss, but the reverse is litter. */
  add(record: Omit<NewRecord, 'script'>, staged: ReadonlyMap<string, Staged>): void {
    this.change((catalogue) => catalogue.add({ ...record, script: this.script }));
    for (const [digest, copy] of staged) {
      try {
        if (this.ask((catalogue) => catalogue.isHeld(digest))) this.contents.publish(copy);
        else this.contents.abandon(copy);
      } catch (error) {
        this.fault ??= (error as Error).message;
      }
    }
  }

  remove(id: number): void {
    this.change((catalogue) => catalogue.remove(id));
  }

  noteUse(id: number): void {
    this.uses.set(id, Date.now());
  }

  noteDigest(path: string, known: KnownDigest): void {
    this.digests.set(path, known);
  }

  private closeIndex(): void {
    const { catalogue } = this;
    this.catalogue = undefined;
    catalogue?.close();
  }

  close(): void {
    if (this.catalogue) this.change(() => undefined);
    this.isUnusable = true;
    this.closeIndex();
  }
}
