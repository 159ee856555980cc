/**
 * Closing is not traced. A descriptor is known to have been closed only when an open returns its
 * number again.
 */

interface Holding {
  path: string;
  /** A child that has run a program lacks such a descriptor even if its parent still has it. */
  closesOnExec: boolean;
  opener: HeldFiles;
}

/** The files to which a process may still be able to write. */
export class HeldFiles {
  constructor(
    private readonly byDescriptor = new Map<number, Holding>(),
    /** What it seemed to inherit and did not: its parent had closed these before. */
    private readonly closedByAncestors = new Set<Holding>(),
  ) {}

  forChild(): HeldFiles {
    return new HeldFiles(new Map(this.byDescriptor), new Set(this.closedByAncestors));
  }

  /** `writablePath` is undefined for an open that only reads. */
  noteOpen(descriptor: number, writablePath: string | undefined, closesOnExec: boolean): void {
    const former = this.byDescriptor.get(descriptor);
    if (former && former.opener !== this && !former.closesOnExec) {
      this.closedByAncestors.add(former);
    }
    this.set(descriptor, writablePath, closesOnExec);
  }

  noteCopy(descriptor: number, path: string | undefined): void {
    this.set(descriptor, path, false);
  }

  /** A descendant may have found out that some of them are closed. */
  paths(descendant?: HeldFiles): string[] {
    const holdings = [...this.byDescriptor.values()];
    return holdings
      .filter((holding) => !descendant?.closedByAncestors.has(holding))
      .map(({ path }) => path);
  }

  private set(descriptor: number, path: string | undefined, closesOnExec: boolean): void {
    if (path === undefined) this.byDescriptor.delete(descriptor);
    else this.byDescriptor.set(descriptor, { path, closesOnExec, opener: this });
  }
}
