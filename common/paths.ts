/** Absolute paths without `.`, `..` or a slash at the end. Paths are bytes: see bytes.ts. */

export function childOf(folder: string, name: string): string {
  return folder === '/' ? `/${name}` : `${folder}/${name}`;
}

export const parentOf = (path: string): string => path.slice(0, path.lastIndexOf('/')) || '/';

export const nameOf = (path: string): string => path.slice(path.lastIndexOf('/') + 1);

/** A folder counts as within itself. */
export function isWithin(path: string, folder: string): boolean {
  if (!path.startsWith(folder)) return false;
  return folder === '/' || path.length === folder.length || path[folder.length] === '/';
}

/** The kernel gives up on a path after following this many links. */
export const MOST_SYMLINKS = 40;

/** For a path with `*` or `?` in it. Undefined for any other. */
export function patternMatcher(pattern: string): RegExp | undefined {
  if (!/[*?]/.test(pattern)) return undefined;
  const literal = pattern.replace(/[.+^${}()|[\]\\]/g, '\\$&');
  return new RegExp(`^${literal.replace(/\*+/g, '[^/]*').replace(/\?/g, '[^/]')}$`);
}
