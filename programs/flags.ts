/**
 * Rough reading of a command line, for rules that would rather find a flag too often than miss it.
 */

/** Whether a cluster has one of the `letters`, or an argument begins with the `long` option. */
export function hasFlag(args: readonly string[], letters: string, long: string): boolean {
  const cluster = new RegExp(`^-[^-]*[${letters}]`);
  return args.some((argument) => argument.startsWith(long) || cluster.test(argument));
}

export function hasMatch(args: readonly string[], pattern: RegExp): boolean {
  return args.some((argument) => pattern.test(argument));
}
