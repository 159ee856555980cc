/**
 * A commit gives files later times than they had in the sandbox. Nothing shows what a program makes
 * of a time that it has seen, but one that records it, as ninja and diff -u do, leaves it in its
 * output in one of a few forms.
 */
import { SECOND_NS } from '../../common/file-info';

export interface SeenTime {
  path: string;
  ns: bigint;
  /** The program looked the file up by name, which few do without wanting something from it. */
  wasAsked: boolean;
}

function littleEndian(value: bigint): string {
  const bytes = Buffer.alloc(8);
  bytes.writeBigInt64LE(value);
  return bytes.toString('latin1');
}

/**
 * Whole seconds alone could as well be from the clock, so they count only for a file that was asked
 * about.
 */
function formsOf({ ns, wasAsked }: SeenTime): string[] {
  const [seconds, fraction] = [ns / SECOND_NS, String(ns % SECOND_NS).padStart(9, '0')];
  const exact = [
    littleEndian(ns),
    `${seconds}${fraction.slice(0, 6)}`,
    `${seconds}.${fraction.slice(0, 5)}`,
    `${seconds % 10n}.${fraction}`,
  ];
  return wasAsked
    ? [...exact, String(seconds), seconds.toString(8), littleEndian(seconds).slice(0, 5)]
    : exact;
}

export function findRecordedTime(
  times: readonly SeenTime[],
  outputs: Iterable<Buffer>,
): SeenTime | undefined {
  const forms = times.map((time) => ({ time, texts: formsOf(time) }));
  for (const output of forms.length > 0 ? outputs : []) {
    const found = forms.find(({ texts }) => texts.some((text) => output.includes(text, 'latin1')));
    if (found) return found.time;
  }
  return undefined;
}
