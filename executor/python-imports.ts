/**
 * To import anything, Python lists the folder of its script, which is often where the outputs go. Such a listing
 * relies only on the names that could be modules. It is told from the program's own by the calls around it.
 */
import { posix } from 'node:path';

import type { Access, NameFilter } from './access';

/** The importer checks a new folder for being an archive and for being a folder, and then takes its time. */
const LOOKS_AT_NEW_FOLDER = 3;

export const mayBeModule: NameFilter = (name, isFile) => /^[^.]+\.(pyc?|(.*\.)?so)$/.test(name) || (!name.includes('.') && name !== '__pycache__' && !isFile());

/** The source of a cached module. */
export const sourceOfBytecode = (path: string): string | undefined => /^(.*\/)__pycache__\/([^/.]+)\.[^/]*pyc$/.exec(path)?.slice(1).join('').concat('.py');

/** The first folder of Python's search path, if this is Python. */
function scriptFolder(program: string, args: readonly string[], folder: string): string {
  if (!/\/python[^/]*$/.test(program) || program.endsWith('.py')) return posix.dirname(posix.resolve(folder, program));
  const script = args.find((argument) => /^([^-]|-[a-zA-Z]*[cm]|-$)/.test(argument));
  return script === undefined || script.startsWith('-') ? folder : posix.dirname(posix.resolve(folder, script));
}

/** Follows one run of a program. */
export class PythonImports {
  isPython = false;
  private readonly home: string;
  private hasListedHome = false;
  /** The folder that is searched after `home`. Python has used it to start. */
  private library: string | undefined;
  private looks = { path: '', count: 0 };
  /** The verdict on the folder that is open. */
  private listing: 'import' | 'perhaps' | undefined;
  private undecided: Extract<Access, { kind: 'list' }> | undefined;

  constructor(program: string, args: readonly string[], folder: string) {
    this.home = scriptFolder(program, args, folder);
  }

  /** Returns the accesses to record now. A listing may be held back until the next one. */
  pass(access: Access): Access[] {
    this.isPython ||= access.path.endsWith('/pyvenv.cfg');
    if (!this.isPython) return [access];
    if (access.kind === 'list' && access.path === this.home && this.listing) {
      if (this.listing === 'import') return [{ ...access, only: mayBeModule }];
      this.undecided = access;
      return [];
    }
    // The importer lists a folder again when its time has changed, and then goes on to the library.
    const earlier = this.settle(access.kind === 'stat' && access.path === this.library);
    this.listing = access.kind === 'open' && access.path === this.looks.path ? this.judgeOpening(access.path) : undefined;
    const count = access.path === this.looks.path ? this.looks.count + 1 : 1;
    this.looks = access.kind === 'stat' ? { path: access.path, count } : { path: '', count: 0 };
    return [...earlier, access];
  }

  /** Gives up the listing that is held back. */
  settle(wasImport = false): Access[] {
    const { undecided } = this;
    this.undecided = undefined;
    return undecided ? [{ ...undecided, only: wasImport ? mayBeModule : undefined }] : [];
  }

  private judgeOpening(path: string): typeof this.listing {
    const isNew = this.looks.count >= LOOKS_AT_NEW_FOLDER;
    if (isNew && path !== this.home) this.library ??= path;
    if (path !== this.home) return undefined;
    if (this.hasListedHome) return 'perhaps';
    this.hasListedHome = isNew;
    return isNew ? 'import' : undefined;
  }
}
