/**
 * The debug log. Level 1: commands and attempts. 2: the scheduler's actions. 3: its events and its
 * activity too. It never holds a variable's value.
 */
import { existsSync, openSync, writeFileSync } from 'node:fs';
import { Writable } from 'node:stream';

import type { Logger } from 'winston';

import type { RunEvent } from '../common/events';
import { describe, withoutPaths } from '../common/reasons';
import { type Storable, store } from '../executor/stored';
import type { Action, LayerOrder, SchedulerEvent } from '../scheduler/messages';
import type { Scheduler } from '../scheduler/scheduler';

const FULLEST_LEVEL = 3;
const NAMED_FIELDS = [
  'leader',
  'scout',
  'heir',
  'seed',
  'host',
  'attempt',
  'arrival',
  'status',
  'layers',
  'engaged',
  'snapshot',
  'slots',
];

/** A presumed layer names files, so it appears only as the number of its step. */
function shown(value: unknown): string {
  if (!Array.isArray(value)) return String(value);
  const layers = value as LayerOrder[];
  return layers.map((layer) => (typeof layer === 'number' ? layer : `-${layer.id}`)).join(',');
}

function summary(message: Action | SchedulerEvent): string {
  const fields = Object.entries(message).filter(
    ([key, value]) => NAMED_FIELDS.includes(key) && value !== undefined,
  );
  const line = 'node' in message ? [`line=${message.node.source.line}`] : [];
  return [message.type, ...line, ...fields.map(([key, value]) => `${key}=${shown(value)}`)].join(
    ' ',
  );
}

function recordSummary(event: RunEvent): string {
  const what =
    event.type === 'command'
      ? `${event.how}, status ${event.status}`
      : `attempt ${event.attempt} ${event.fate}`;
  const reason = event.reason ?? (event.type === 'command' ? event.miss : undefined);
  const why = reason && describe(withoutPaths(reason));
  const place = event.lastLine === undefined ? 'line' : 'span from line';
  const where = event.host === undefined ? '' : ` on ${event.host}`;
  return `${place} ${event.line}: ${what}${where}${why ? `: ${why}` : ''}`;
}

export class Log {
  private wasSettled = false;

  private constructor(
    private readonly level: number,
    private readonly logger?: Logger,
  ) {}

  /** winston takes as long to load as Node does to start, so it is loaded only when asked for. */
  static async open(level: number, file: string | undefined): Promise<Log> {
    if (level === 0) return new Log(level);
    const { createLogger, format, transports } = await import('winston');
    const target = file === undefined ? 2 : openSync(file, 'a');
    const stream = new Writable({
      write(chunk: Buffer, _encoding, done) {
        try {
          writeFileSync(target, chunk);
        } catch {
          // A log that cannot be written is no reason to stop.
        }
        done();
      },
    });
    const line = format.printf(
      ({ message }) => `hs ${(performance.now() / 1000).toFixed(3)} ${String(message)}`,
    );
    return new Log(
      level,
      createLogger({
        level: ['info', 'verbose'][level - 1] ?? 'debug',
        format: line,
        transports: [new transports.Stream({ stream })],
      }),
    );
  }

  event(event: SchedulerEvent): void {
    if (event.type !== 'progress' && event.type !== 'tick') {
      this.logger?.debug(`< ${summary(event)}`);
    }
  }

  action(action: Action): void {
    if (action.type === 'record') this.logger?.info(recordSummary(action.event));
    else this.logger?.verbose(`> ${summary(action)}`);
  }

  /** Says when the scheduler has done all that it can do ahead, and when it has work again. */
  activity(scheduler: Scheduler): void {
    if (this.level < FULLEST_LEVEL || scheduler.isSettled === this.wasSettled) return;
    this.wasSettled = !this.wasSettled;
    this.logger?.debug(this.wasSettled ? '= settled' : '= busy');
  }

  /** These do hold values, so they go into the attempt's own folder, and are removed with it. */
  keep<Kind extends keyof Storable>(folder: string, kind: Kind, value: Storable[Kind]): void {
    try {
      // The cache may have no folder for it.
      if (this.level >= FULLEST_LEVEL && existsSync(folder)) {
        store(`${folder}/${kind}`, kind, value);
      }
    } catch (error) {
      this.error(error);
    }
  }

  error(error: unknown): void {
    this.logger?.error(error instanceof Error ? (error.stack ?? error.message) : String(error));
  }
}
