/** What a check finds, and how it is printed. */

export interface Finding {
  /** A note does not keep hs from speculating. */
  verdict: 'ok' | 'note' | 'FAIL';
  text: string;
  /** One line each. */
  advice: readonly string[];
}

const VERDICT_WIDTH = 6;

export const passed = (text: string): Finding => ({ verdict: 'ok', text, advice: [] });

export const noted = (text: string, ...advice: string[]): Finding => ({
  verdict: 'note',
  text,
  advice,
});

export const failed = (text: string, ...advice: string[]): Finding => ({
  verdict: 'FAIL',
  text,
  advice,
});

export function formatFinding({ verdict, text, advice }: Finding): string {
  const indented = advice.map((line) => ' '.repeat(VERDICT_WIDTH) + line);
  return [verdict.padEnd(VERDICT_WIDTH) + text, ...indented].join('\n');
}
