/**
 * The one interface for what hs knows about particular programs. A wrong hint costs time and
 * nothing else. A rule bears on the result: it stands for something that no trace shows.
 */
import type { Access, Sight } from '../common/access';

export interface Family {
  programs: readonly Program[];
  /** For programs that are known by the files they use, whatever they are called. */
  rules?: FamilyRules;
}

export interface Program {
  /** No name may be in two entries. */
  names: readonly string[];
  hints?: Hints;
  rules?: Rules;
}

export interface Hints {
  /**
   * When it finishes at once. "instant": always. "filter": if its input comes from an instant
   * command. "chore": nearly always, but it changes files. "reader": on small files.
   */
  pace?: 'instant' | 'filter' | 'chore' | 'reader';
  /** It prints names of files, which a scout may as well list for itself. */
  listsNames?: boolean;
  /** Its last operand is where its output goes. */
  endsWithTarget?: boolean;
  /** Which of its operands are gone afterwards, given the text of its node. */
  removes?: (text: string) => 'all' | 'all but the last' | undefined;
  /** It does not read what is in a folder that it names. */
  ignoresContent?: boolean;
  /** Matches the text of a node in which it goes through a whole tree. */
  walksTree?: RegExp;
  /** Matches the text of a node in which it runs jobs one by one. */
  runsInRounds?: RegExp;
  /** The redirection that each of its operands amounts to, given all its words. */
  operandRedirection?: (words: readonly string[]) => '>' | '>>';
  /** Foretells `rules.objection` from a node's text, which spares the attempt. */
  objection?: (name: string, text: string) => string | undefined;
}

export interface Rules {
  /** Why it must run in the real shell, although its system calls would allow otherwise. */
  objection?: (invocation: Invocation, host: Host) => string | undefined;
  /** Its objection is only that it reads the clock, which --early-clock allows. */
  onlyReadsClock?: (invocation: Invocation) => boolean;
  /** What it takes from the metadata that it looks at. */
  sight?: (invocation: Invocation, host: Host) => Sight;
  /** It does nothing with a file's time, unless `sight` says so. */
  ignoresTimes?: boolean | ((invocation: Invocation) => boolean);
  /** The same as `sight` for a program that asks statx for just the fields that it prints. */
  sightOfMask?: (mask: string) => Sight;
  /** It does the same where its output is there already, as it has left it, as where it is not. */
  replacesOutputs?: (invocation: Invocation) => boolean;
  /** Its result is meant to be another each time, by chance or by the clock. */
  differsEachTime?: (invocation: Invocation) => boolean;
  /** When a rename fails with EXDEV, it reaches the same result by copying. */
  copiesAcrossDevices?: (invocation: Invocation) => boolean;
  /**
   * How often its runtime asks about a stream that it inherits. By default, every question is
   * routine.
   */
  routineStats?: number;
  /** Matches a command line in which it takes a file for unchanged if the second of its time is. */
  updatesCopy?: RegExp;
  /** It describes a file system only to learn whether locks work there. */
  asksOnlyIfRemote?: boolean;
  /** It describes the machine, or the user as that knows them, so no other host can run it. */
  describesHost?: boolean;
  /** It only lets time pass. */
  sleeps?: boolean;
  /** Run in the real shell, it would see the processes of attempts. */
  seesProcesses?: boolean;
  /** A script may start a stopwatch with it. */
  printsTime?: boolean;
  /** A script may read a stopwatch with it, by subtracting. */
  calculates?: boolean;
  watch?: (invocation: Invocation, host: Host) => Watcher;
}

export interface FamilyRules {
  /** Follows every program, to recognise one of this family by what it does. */
  watch?: (invocation: Invocation, host: Host) => Watcher;
  /** For a cache file that is trusted by the second of its source's time: that source. */
  sourceOfCache?: (path: string) => string | undefined;
  /** For such a source: where its cache would be. */
  cacheOfSource?: (path: string) => string | undefined;
  /** Whether an operand of a program that updates a copy is the copy, and not an original. */
  isCopy?: (path: string) => boolean;
  /**
   * Records hold only data, so they refer to the entries of these three by name. A selection may
   * have a detail after its name and a colon.
   */
  selections?: Record<string, (detail: string) => NameFilter>;
  headers?: Record<string, HeaderFormat>;
  conditions?: Record<string, ConditionCheck>;
}

export interface Invocation {
  name: string;
  path: string;
  /** It was called by its name alone. */
  isFromPath: boolean;
  args: readonly string[];
  folder: string;
  /** No other process of the node can read its stdout. */
  isAlone: boolean;
  /** The file that the shell has redirected its stdin from. */
  input: string | undefined;
}

/** Follows one run of a program. */
export interface Watcher {
  /** Accesses that it makes at its start, and that no trace shows. */
  begin?(): Access[];
  /** Returns the accesses to record now, in place of this one. */
  pass?(access: Access): Access[];
  /** Gives up the accesses that it has held back. */
  end?(): Access[];
  /** What must still hold at the attempt's turn. */
  condition?(): Condition;
  /** Overrides `rules.routineStats`. */
  routineStats?(fd: number): number | undefined;
  /** Whether nothing comes of its asking if this process exists. */
  ignoresProcess?(pid: number): boolean;
  /** Whether nothing comes of its asking what file system this is on. */
  ignoresDiskOf?(path: string): boolean;
  /** Whether it asks for its position in this appended file only as a matter of routine. */
  ignoresPositionIn?(path: string): boolean;
}

/** Which names of a listing matter. */
export type NameFilter = (name: string, isFile: () => boolean) => boolean;

/** The selection for a listing whose real one follows. It only notes what the folder has now. */
export const NO_NAMES = 'no names';

/** A file format that begins with the time of its input, which no checksum covers. */
export interface HeaderFormat {
  length: number;
  /** Undefined if a file that begins so is not of this format. */
  secondsIn: (header: Buffer) => bigint | undefined;
  /** The write that puts another time there. */
  patchFor: (seconds: bigint) => { offset: number; bytes: Buffer };
}

/** Returns why the attempt must not be committed, if the condition has ceased to hold. */
export type ConditionCheck = (
  times: { startedMs: number; nowMs: number },
  host: Host,
) => string | undefined;

/** The name of a ConditionCheck. */
export type Condition = string;

/** What rules may ask about the machine. They do no I/O of their own. */
export interface Host {
  /** The user has groups that a user namespace does not show. */
  hasHiddenGroups: boolean;
  /** Undefined if the file cannot be read. */
  programContains(path: string, text: string): boolean | undefined;
  /** As the attempt sees it. Undefined if it is large, is no text, or cannot be read. */
  textOf(path: string): string | undefined;
  /** Runs a program with no environment but PATH. Undefined if it fails. */
  outputOf(program: string, args: readonly string[]): string | undefined;
}
