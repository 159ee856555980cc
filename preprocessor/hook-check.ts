/** Keeps the hooks that leave bash's parse of the script as it was, and drops the others. */
import type { ParsedCommand, ParsedHook } from '../protocol/schema/parse-check';
import type { BashParser } from './bash-parse';
import { type Hook, skeletonOf } from './skeleton';

/**
 * Each parse starts a bash. Past this many, a command that fails the check loses all its hooks at
 * once.
 */
const MOST_SEARCH_PARSES = 80;
const MOST_WHOLE_PARSES = 40;

/** A top-level command of the script. */
export interface Unit {
  start: number;
  end: number;
  parsed: ParsedCommand;
  hooks: Hook[];
}

function agrees(
  original: ParsedCommand | undefined,
  hooked: ParsedCommand | undefined,
  hooks: readonly Hook[],
): boolean {
  if (!original || !hooked) return false;
  const isUnchanged = hooked.form === original.form && hooked.lastLine === original.lastLine;
  const found = new Set(hooked.hooks.map((hook) => hook.id));
  const hasTheHooks =
    hooked.hooks.length === hooks.length && hooks.every(({ id }) => found.has(id));
  return isUnchanged && hasTheHooks && hooked.misplaced.length === 0;
}

class Search {
  private parses = 0;

  constructor(
    private readonly script: string,
    private readonly parse: BashParser,
  ) {}

  /** The hooks of a unit that pass, found by halving the ones that do not. */
  soundHooks(unit: Unit, hooked: ParsedCommand | undefined): Hook[] {
    if (hooked?.form === unit.parsed.form && hooked.misplaced.length > 0) {
      return unit.hooks.filter((hook) => !hooked.misplaced.includes(hook.id));
    }
    if (this.parses >= MOST_SEARCH_PARSES) return [];
    const [original] = this.parse(this.script.slice(unit.start, unit.end));
    const sound = (hooks: Hook[]): Hook[] => {
      if (hooks.length === 0 || this.parses >= MOST_SEARCH_PARSES) return [];
      this.parses++;
      const [parsed] = this.parse(skeletonOf(this.script, hooks, unit.start, unit.end));
      if (agrees(original, parsed, hooks)) return hooks;
      const half = hooks.length >> 1;
      return half === 0 ? [] : [...sound(hooks.slice(0, half)), ...sound(hooks.slice(half))];
    };
    const kept = sound(unit.hooks);
    return kept.length < unit.hooks.length ? kept : [];
  }
}

/** Removes from `units` the hooks that fail. Returns what bash says about the ones that remain. */
export function checkHooks(
  script: string,
  units: readonly Unit[],
  parse: BashParser,
): ParsedHook[] {
  const search = new Search(script, parse);
  for (let round = 0; round < MOST_WHOLE_PARSES; round++) {
    const hooks = units.flatMap((unit) => unit.hooks);
    if (hooks.length === 0) break;
    const hooked = parse(skeletonOf(script, hooks, 0, units.at(-1)?.end));
    let clean = true;
    for (const [index, unit] of units.entries()) {
      if (agrees(unit.parsed, hooked[index], unit.hooks)) continue;
      clean = false;
      unit.hooks = search.soundHooks(unit, hooked[index]);
      // The commands after this one are out of step.
      if (hooked[index]?.lastLine !== unit.parsed.lastLine) break;
    }
    if (clean) return hooked.flatMap((command) => command.hooks);
  }
  for (const unit of units) unit.hooks = [];
  return [];
}
