/**
 * Finds where a script starts to time its own commands. Work that had run ahead would seem to take
 * no time.
 */
import { namesWithRule } from '../programs';
import type { Extent } from './syntax-tree';

const anyOf = (patterns: readonly string[]): string => `(?:${patterns.join('|')})`;

const CLOCK_PROGRAM = anyOf(namesWithRule('printsTime'));
const CALCULATOR = anyOf(['let', ...namesWithRule('calculates')]);
const SUBSTITUTION_START = anyOf([String.raw`\$\(`, String.raw`\$\{\s`, '`']);

/** Each form captures the name of the variable. */
const CLOCK_ASSIGNMENT = new RegExp(
  anyOf([
    String.raw`\b(\w+)=["']?${SUBSTITUTION_START}\s*(?:\S*/)?${CLOCK_PROGRAM}\b`,
    String.raw`\b(\w+)=["']?\$\{?(?:SECONDS|EPOCH|BASH_MONOSECONDS)`,
    String.raw`printf -v (\w+) .*\)T`,
    String.raw`\b(SECONDS)=`,
  ]),
  'g',
);
const ARITHMETIC = new RegExp(String.raw`\(\(.*\)\)|\$\[.*\]|^.*\b${CALCULATOR}\b.*$`, 'gm');

export class Stopwatches {
  private readonly subtracted = new Set(['SECONDS']);
  private readonly notesTimes: boolean;

  constructor(private readonly script: string) {
    this.notesTimes = script.search(CLOCK_ASSIGNMENT) >= 0;
    if (!this.notesTimes) return;
    for (const [sum] of script.matchAll(ARITHMETIC)) {
      for (const [, name] of sum.matchAll(/-\s*"?\$?\{?(\w+)/g)) this.subtracted.add(name ?? '');
    }
  }

  /** The variables in which a part of the script notes the time. */
  timesNotedBy({ start, end }: Extent): string[] {
    if (!this.notesTimes) return [];
    const assignments = [...this.script.slice(start, end).matchAll(CLOCK_ASSIGNMENT)];
    return assignments.flatMap((match) => match.slice(1).filter(Boolean));
  }

  isStartedBy(extent: Extent): boolean {
    return this.timesNotedBy(extent).some((name) => this.subtracted.has(name));
  }
}
