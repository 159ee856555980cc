/** Finds where a script starts to time its own commands. Work that had run ahead would seem to take no time. */

const CLOCK_ASSIGNMENT = /\b(\w+)=["']?(?:\$\(|\$\{\s|`)\s*(?:\S*\/)?date\b|\b(\w+)=["']?\$\{?(?:SECONDS|EPOCH|BASH_MONOSECONDS)|printf -v (\w+) .*\)T|\b(SECONDS)=/g;
const ARITHMETIC = /\(\(.*\)\)|\$\[.*\]|^.*\b(?:expr|let|bc|awk)\b.*$/gm;

export class Stopwatches {
  private readonly subtracted = new Set(['SECONDS']);

  constructor(private readonly script: string) {
    for (const [sum] of script.search(CLOCK_ASSIGNMENT) < 0 ? [] : script.matchAll(ARITHMETIC)) {
      for (const [, name] of sum.matchAll(/-\s*"?\$?\{?(\w+)/g)) this.subtracted.add(name ?? '');
    }
  }

  isStartedBy({ start, end }: { start: number; end: number }): boolean {
    const assignments = [...this.script.slice(start, end).matchAll(CLOCK_ASSIGNMENT)];
    return assignments.some((match) => match.slice(1).some((name) => this.subtracted.has(name)));
  }
}
