/**
 * A shell's state as the runtime reports it, and the rule for when two states are the same to a
 * node.
 */
import { PLACEHOLDER } from './partial-order';

/**
 * Keys: "v:NAME" is a variable that matters if the node reads it, "e:NAME" one that always does,
 * "?..." matters if the node says so, "!..." never does, and any other key always does.
 */
export type ShellState = ReadonlyMap<string, string>;

export const attributesOf = (value: string): string => value.slice(0, value.search(/[=#]|$/));

/** The keys in which the states differ, as far as a node that uses `uses` can tell. */
export function* differences(
  a: ShellState,
  b: ShellState,
  uses: ReadonlySet<string>,
): Generator<string> {
  for (const [key, value] of a) {
    const other = b.get(key);
    if (value !== other && matters(key, value, other, uses)) yield key;
  }
  for (const [key, value] of b) {
    if (!a.has(key) && matters(key, value, undefined, uses)) yield key;
  }
}

function matters(
  key: string,
  value: string,
  other: string | undefined,
  uses: ReadonlySet<string>,
): boolean {
  if (key.startsWith('!')) return false;
  if (key.startsWith('?')) return uses.has(key) || (uses.has('*') && /^\?[A-Z_]/.test(key));
  // Bash leaves no sign of looking for a variable that does not exist, so the same ones must exist.
  if (!key.startsWith('v:') || other === undefined) return true;
  if (uses.has(key) || uses.has('*')) return true;
  return uses.has(`a:${key.slice(2)}`) && attributesOf(value) !== attributesOf(other);
}

export function firstDifference(
  a: ShellState,
  b: ShellState,
  uses: ReadonlySet<string>,
): string | undefined {
  for (const key of differences(a, b, uses)) return key;
  return undefined;
}

export const hasBackgroundJobs = (state: ShellState): boolean =>
  (state.get('!running') ?? '0') !== '0';

export function variableIn(key: string): string | undefined {
  return /^(?:[ve]|s\d+):(.*)$/.exec(key)?.[1];
}

/** A key that the node uses and whose value is still the scout's guess. */
export function guessedKey(state: ShellState, uses: ReadonlySet<string>): string | undefined {
  for (const [key, value] of state) {
    const isUsed = key.startsWith('e:') || key === 'directory' || uses.has(key);
    if (isUsed && value.includes(PLACEHOLDER)) return key;
  }
  return undefined;
}

export const folderOf = (state: ShellState): string => state.get('directory') ?? '/';

/** The shell has a pipe open for reading, of which a scout sees only what it holds at the start. */
export const readsFromPipe = (state: ShellState): boolean => state.get('!streams') === '1';
