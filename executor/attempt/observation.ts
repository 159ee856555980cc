/** One fact about the files that an attempt relies on, with the evidence to check it. */
import type { FileInfo, FileKind } from '../../common/file-info';
import type { Change } from './layer';

/** `copy` is the local file that the attempt read in place of the real one. */
export type ContentProof = { digest: string } | { copy: string } | 'stamp';

export interface Interest {
  size?: boolean;
  /** "taken": a program is known to use it. "asked": one that may do so has looked. */
  time?: 'asked' | 'taken';
  attributes?: boolean;
  /** That of a folder's names. */
  order?: boolean;
  wasRun?: boolean;
  /** For an absent name: false if all who have used it would replace a file there unseen. */
  absence?: boolean;
}

export interface Observation {
  /** "overwrite" and "append" rely only on the name being free or a plain file. */
  use: 'read' | 'overwrite' | 'append';
  /** Undefined for a name that was absent. */
  info: FileInfo | undefined;
  /** Set if an earlier attempt's layer supplied it. */
  change?: Change;
  /** It had not changed since before the attempt began. */
  settled: boolean;
  /**
   * It is absent, but its folder changed between the attempt's open and the reading of the trace.
   */
  mayHaveExisted?: boolean;
  /** For a folder that was listed: its stamp, or its entries if layers touched them. */
  listing?: { stamp: string } | { names: string; kinds?: string };
  /** For a folder of which only some names matter: the selections in programs/, and those names. */
  selection?: { only: readonly string[]; names: string };
  wasRead?: boolean;
  /** Its modification time was there for the program to compare. */
  timeSeen?: boolean;
  /** A program that is not known to ignore that time has looked the file up by name. */
  timeAsked?: boolean;
  /** What it has made of the file, in the detail that a later run needs. */
  interest?: Interest;
  /** What shows that a file still holds what was read, where its stamp does not. */
  content?: ContentProof;
  /** Set for a file on a network file system. */
  network?: {
    /** Those that a folder had before the attempt listed it. */
    names?: readonly string[];
    /** What `access` granted. */
    permitted?: number;
    attributesRead?: boolean;
  };
}

/** By path. */
export type Observations = ReadonlyMap<string, Observation>;

/** The form in which an observation holds the names of a folder. */
export const joinedNames = (names: readonly string[]): string => names.toSorted().join('/');

/** The same for their kinds, which a program learns from the listing alone. */
export function joinedKinds(kinds: ReadonlyMap<string, FileKind>): string {
  const others = [...kinds].filter(([, kind]) => kind !== 'file');
  return joinedNames(others.map(([name, kind]) => `${name}:${kind}`));
}

const SYSTEM_FOLDER = /^\/(usr|etc|lib(32|64|x32)?|s?bin|dev)(\/|$)/;
/** Scripts keep their data in the first, and containers their project in the others. */
const WORK_FOLDER = /^\/(dev\/shm|usr\/src|usr\/local\/src)\//;

export const isSystemFile = (path: string): boolean =>
  SYSTEM_FOLDER.test(path) && !WORK_FOLDER.test(path);
