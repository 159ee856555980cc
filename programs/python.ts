/**
 * Python runs under many names, so it is known by its look for pyvenv.cfg.
 *
 * To import anything, it lists the folder of its script, which is often where the outputs go. Such
 * a listing relies only on the names that could be modules. The calls around it tell it from a
 * listing that the script has asked for.
 */
import { posix } from 'node:path';

import type { Access } from '../common/access';
import { childOf, parentOf } from '../common/paths';
import type { Family, Invocation, NameFilter, Watcher } from './family';

/**
 * The importer checks a new folder for being an archive and for being a folder, and then takes its
 * time.
 */
const LOOKS_AT_NEW_FOLDER = 3;
const MODULES = 'python modules';

const mayBeModule: NameFilter = (name, isFile) => {
  if (/^[^.]+\.(pyc?|(.*\.)?so)$/.test(name)) return true;
  const mayBePackage = !name.includes('.') && name !== '__pycache__';
  return mayBePackage && !isFile();
};

function sourceOfBytecode(path: string): string | undefined {
  if (!path.endsWith('.pyc')) return undefined;
  const [, folder, module] = /^(.*\/)__pycache__\/([^/.]+)\.[^/]*pyc$/.exec(path) ?? [];
  return module === undefined ? undefined : `${folder}${module}.py`;
}

/** The first folder of the search path, if this is Python. */
function scriptFolder({ path, args, folder }: Invocation): string {
  const isInterpreter = /\/python[^/]*$/.test(path) && !path.endsWith('.py');
  const script = isInterpreter
    ? args.find((argument) => /^([^-]|-[a-zA-Z]*[cm]|-$)/.test(argument))
    : path;
  if (script === undefined || script.startsWith('-')) return folder;
  return posix.dirname(posix.resolve(folder, script));
}

class PythonWatcher implements Watcher {
  private isPython = false;
  private readonly home: string;
  /** Each copy of Fortran's library, which NumPy loads, asks about the streams once. */
  private fortranCount = 0;
  private hasListedHome = false;
  /** The folder that is searched after `home`. Python has used it to start. */
  private library: string | undefined;
  /** The path that the last calls have looked at, and how many did. */
  private looks = { path: '', count: 0 };
  /** Whether it is the importer that has `home` open. */
  private isImporting: 'yes' | 'perhaps' | 'no' = 'no';
  private undecided: Extract<Access, { kind: 'list' }> | undefined;

  constructor(invocation: Invocation) {
    this.home = scriptFolder(invocation);
  }

  pass(access: Access): Access[] {
    const { kind, path } = access;
    this.isPython ||= path.endsWith('/pyvenv.cfg');
    if (!this.isPython) return [access];
    if (kind === 'open' && !access.error && path.includes('/libgfortran')) this.fortranCount++;
    if (kind === 'list' && path === this.home && this.isImporting !== 'no') {
      if (this.isImporting === 'yes') return [{ ...access, only: MODULES }];
      this.undecided = access;
      return [];
    }
    // The importer lists a folder again when its time has changed, and then goes on to the library.
    const earlier = this.decide(kind === 'stat' && path === this.library);
    const isSamePath = path === this.looks.path;
    this.isImporting = 'no';
    if (kind === 'open' && isSamePath) this.noteOpening(path);
    const count = isSamePath ? this.looks.count + 1 : 1;
    this.looks = kind === 'stat' ? { path, count } : { path: '', count: 0 };
    return [...earlier, access];
  }

  end(): Access[] {
    return this.decide(false);
  }

  /** Python asks once about each stream, and once more whether stdin is a folder. */
  routineStats(fd: number): number | undefined {
    return this.isPython ? (fd === 0 ? 2 : 1) + this.fortranCount : undefined;
  }

  /**
   * It asks for the position in every text file. A script does that to write a header, which a log
   * lacks.
   */
  ignoresPositionIn(path: string): boolean {
    return this.isPython && /(\b|_)log$/.test(path);
  }

  private decide(wasImport: boolean): Access[] {
    const { undecided } = this;
    this.undecided = undefined;
    return undecided ? [{ ...undecided, only: wasImport ? MODULES : undefined }] : [];
  }

  private noteOpening(path: string): void {
    const isNewFolder = this.looks.count >= LOOKS_AT_NEW_FOLDER;
    if (path !== this.home) {
      if (isNewFolder) this.library ??= path;
    } else if (this.hasListedHome) {
      this.isImporting = 'perhaps';
    } else if (isNewFolder) {
      this.hasListedHome = true;
      this.isImporting = 'yes';
    }
  }
}

export const python: Family = {
  programs: [],
  rules: {
    watch: (invocation) => new PythonWatcher(invocation),
    selections: { [MODULES]: () => mayBeModule },
    sourceOfCache: sourceOfBytecode,
    cacheOfSource: (path) =>
      path.endsWith('.py') ? childOf(parentOf(path), '__pycache__') : undefined,
  },
};
