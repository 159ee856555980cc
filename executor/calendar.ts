/** `date` that shows no more than the day gives the same answer all day, so it can run early. */
import { spawnSync } from 'node:child_process';

const DAY_FORMAT = /^(\+([^%]|%[-_0^#]?[aAbBCdDeFgGhjmnqtuUVwWxyY%])*|-I|--iso-8601)$/;
const TIME_OF_DAY = /hour|min|sec|[:@]|\dT/i;
/** In every time zone, days begin at a multiple of this. */
const QUARTER_HOUR_MS = 900_000;

export function showsOnlyTheDay(args: readonly string[]): boolean {
  const words = args.flatMap((argument) => /^(--date)=(.*)$/s.exec(argument)?.slice(1) ?? argument);
  const isDay = (word: string, index: number): boolean => /^(-d|--date)$/.test(words[index - 1] ?? '') && !TIME_OF_DAY.test(word);
  const others = words.filter((word, index) => !isDay(word, index) && !/^(-u|--utc|-d|--date)$/.test(word));
  return others.length === 1 && DAY_FORMAT.test(others[0] ?? '');
}

/** The daemon has no TZ, so its own `date` uses the machine's zone. */
function localDay(ms: number): string | undefined {
  const { status, stdout } = spawnSync('date', ['-d', `@${Math.floor(ms / 1000)}`, '+%F'], { encoding: 'latin1', env: { PATH: process.env.PATH } });
  return status === 0 ? stdout : undefined;
}

export function isSameDay(thenMs: number, nowMs: number, isMachinesZone: boolean): boolean {
  if (Math.floor(thenMs / QUARTER_HOUR_MS) === Math.floor(nowMs / QUARTER_HOUR_MS)) return true;
  const day = isMachinesZone ? localDay(thenMs) : undefined;
  return day !== undefined && day === localDay(nowMs);
}
