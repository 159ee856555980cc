/**
 * Programs that print the time run in order. But a `date` that shows no more than the day gives the
 * same answer all day, so it may run early if the day is still the same at its turn.
 */
import type { Access } from '../common/access';
import { EARLY_CLOCK_ADVICE } from '../common/advice';
import type { Condition, ConditionCheck, Family, Host, Watcher } from './family';
import { hasFlag } from './flags';

const DAY_FORMAT = /^(\+([^%]|%[-_0^#]?[aAbBCdDeFgGhjmnqtuUVwWxyY%])*|-I|--iso-8601)$/;
const TIME_OF_DAY = /hour|min|sec|[:@]|\dT/i;
/** In every time zone, days begin at a multiple of this. */
const QUARTER_HOUR_MS = 900_000;

const readsClock = (name: string): string => `reads the clock (${name})`;
const readsClockEarly = (name: string): string => `${readsClock(name)}; ${EARLY_CLOCK_ADVICE}`;

export function showsOnlyTheDay(args: readonly string[]): boolean {
  const words = args.flatMap((argument) => /^(--date)=(.*)$/s.exec(argument)?.slice(1) ?? argument);
  const isGivenDay = (word: string, index: number): boolean =>
    /^(-d|--date)$/.test(words[index - 1] ?? '') && !TIME_OF_DAY.test(word);
  const others = words.filter(
    (word, index) => !isGivenDay(word, index) && !/^(-u|--utc|-d|--date)$/.test(word),
  );
  return others.length === 1 && DAY_FORMAT.test(others[0] ?? '');
}

function mayShowOnlyTheDay(text: string): boolean {
  const calls = [...text.matchAll(/(?<![\w.-])date(?![\w./-])[^)`|;]*/g)];
  const formats = calls.map(([call]) => /\s["']?(\+[^"'\s]*|-I\b)/.exec(call)?.[1] ?? '');
  return formats.length > 0 && formats.every((format) => showsOnlyTheDay([format]));
}

/**
 * `host` is given if the attempt used the machine's time zone, which the host's own `date` has too.
 */
export function isSameDay(thenMs: number, nowMs: number, host?: Host): boolean {
  if (Math.floor(thenMs / QUARTER_HOUR_MS) === Math.floor(nowMs / QUARTER_HOUR_MS)) return true;
  const dayAt = (ms: number): string | undefined =>
    host?.outputOf('date', ['-d', `@${Math.floor(ms / 1000)}`, '+%F']);
  const day = dayAt(thenMs);
  return day !== undefined && day === dayAt(nowMs);
}

function sameDay(isMachinesZone: boolean): ConditionCheck {
  return ({ startedMs, nowMs }, host) => {
    const holds = isSameDay(startedMs, nowMs, isMachinesZone ? host : undefined);
    return holds ? undefined : 'reads the date, which may have changed since';
  };
}

class TimeZoneWatcher implements Watcher {
  private usesMachinesZone = false;

  pass(access: Access): Access[] {
    this.usesMachinesZone ||=
      access.kind === 'open' && access.path === '/etc/localtime' && !access.error;
    return [access];
  }

  condition(): Condition {
    return this.usesMachinesZone ? 'same day here' : 'same day everywhere';
  }
}

export const clocks: Family = {
  programs: [
    {
      names: ['date'],
      hints: {
        pace: 'instant',
        objection: (name, text) => (mayShowOnlyTheDay(text) ? undefined : readsClockEarly(name)),
      },
      rules: {
        objection: ({ name, args }) => (showsOnlyTheDay(args) ? undefined : readsClockEarly(name)),
        onlyReadsClock: ({ args }) => !hasFlag(args, 'r', '--ref'),
        printsTime: true,
        watch: () => new TimeZoneWatcher(),
      },
    },
    {
      names: ['cal', 'ncal', 'uptime', 'hwclock'],
      hints: { objection: readsClock },
      rules: { objection: ({ name }) => readsClock(name) },
    },
  ],
  rules: { conditions: { 'same day here': sameDay(true), 'same day everywhere': sameDay(false) } },
};
