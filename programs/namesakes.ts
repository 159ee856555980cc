/**
 * A user's own program may be called `test` or `sort`. It gets the rules of that name that make hs
 * more careful, and none that make it less so.
 */
import { isWithin } from '../common/paths';
import type { Host, Invocation, Rules } from './family';

const IN_SYSTEM_FOLDER = /^\/(s?bin|usr\/(s?bin|lib|lib64|libexec))\//;

/** Conda and a cluster's modules install the usual tools elsewhere, as binaries on PATH. */
export function mayBeNamesake({ path, folder, isFromPath }: Invocation, host: Host): boolean {
  if (IN_SYSTEM_FOLDER.test(path)) return false;
  return !isFromPath || isWithin(path, folder) || host.textOf(path) !== undefined;
}

export function rulesForNamesake(rules: Rules): Rules {
  return {
    ...rules,
    sight: (invocation, host) => ({ ...rules.sight?.(invocation, host), sorts: false }),
    ignoresTimes: false,
    replacesOutputs: undefined,
    copiesAcrossDevices: undefined,
  };
}
