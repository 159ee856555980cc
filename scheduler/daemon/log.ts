/** The debug log. Level 1: commands and attempts. 2: the scheduler's actions. 3: its events too. It never holds a variable's value. */
import { openSync, writeFileSync } from 'node:fs';
import { Writable } from 'node:stream';

import type { Logger } from 'winston';

import type { RunEvent } from '../../report/events';
import { describe, withoutPaths } from '../../report/reasons';
import type { Action, Event } from '../messages';

const NAMED_FIELDS = ['leader', 'scout', 'heir', 'seed', 'attempt', 'arrival', 'status', 'layers', 'engaged', 'snapshot', 'slots'];

function summary(message: Action | Event): string {
  const fields = Object.entries(message).filter(([key, value]) => NAMED_FIELDS.includes(key) && value !== undefined);
  const line = 'node' in message ? [`line=${message.node.source.line}`] : [];
  return [message.type, ...line, ...fields.map(([key, value]) => `${key}=${String(value)}`)].join(' ');
}

function recordSummary(event: RunEvent): string {
  const what = event.type === 'command' ? `${event.how}, status ${event.status}` : `attempt ${event.attempt} ${event.fate}`;
  const why = event.reason && describe(withoutPaths(event.reason));
  return `line ${event.line}: ${what}${why ? `: ${why}` : ''}`;
}

export class Log {
  private constructor(private readonly logger: Logger | undefined) {}

  /** winston takes as long to load as Node does to start, so it is loaded only when asked for. */
  static async open(level: number, file: string | undefined): Promise<Log> {
    if (level === 0) return new Log(undefined);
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
    const line = format.printf(({ message }) => `hs ${(performance.now() / 1000).toFixed(3)} ${String(message)}`);
    return new Log(createLogger({ level: ['info', 'verbose'][level - 1] ?? 'debug', format: line, transports: [new transports.Stream({ stream })] }));
  }

  event(event: Event): void {
    if (event.type !== 'progress' && event.type !== 'tick') this.logger?.debug(`< ${summary(event)}`);
  }

  action(action: Action): void {
    if (action.type === 'record') this.logger?.info(recordSummary(action.event));
    else this.logger?.verbose(`> ${summary(action)}`);
  }

  error(error: unknown): void {
    this.logger?.error(error instanceof Error ? (error.stack ?? error.message) : String(error));
  }
}
