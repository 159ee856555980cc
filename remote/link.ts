/**
 * Messages over a pair of streams. Each is one line, since srun passes output on line by line. A
 * line without the mark is a login script's.
 */
import { createInterface } from 'node:readline';
import type { Readable, Writable } from 'node:stream';
import { deserialize, serialize } from 'node:v8';

import { PULSE_MS, SILENCE_MS } from './messages';

const MARK = 'hs-message:';

export interface LinkListener<Incoming> {
  message(message: Incoming): void;
  /** `why` is there unless the other end has simply hung up. */
  closed(why?: string): void;
}

export class Link<Outgoing, Incoming> {
  private isOpen = true;
  private pulse: NodeJS.Timeout | undefined;
  private silentPulses = 0;

  constructor(
    input: Readable,
    private readonly output: Writable,
    private readonly listener: LinkListener<Incoming>,
  ) {
    const lines = createInterface({ input, crlfDelay: Infinity });
    lines.on('line', (line) => this.receive(line));
    lines.on('close', () => this.lose());
    lines.on('error', () => this.lose());
    input.on('data', () => (this.silentPulses = 0));
    output.on('error', () => undefined);
  }

  send(message: Outgoing): void {
    if (this.isOpen) this.output.write(`\n${MARK}${serialize(message).toString('base64')}\n`);
  }

  /** Call this once the other end is known to be there. A queued job is silent for long. */
  beginPulse(message: Outgoing): void {
    this.pulse = setInterval(() => {
      this.send(message);
      if (++this.silentPulses * PULSE_MS > SILENCE_MS) this.lose('has stopped answering');
    }, PULSE_MS);
  }

  /** The listener hears nothing more. */
  close(): void {
    this.isOpen = false;
    clearInterval(this.pulse);
    this.output.destroy();
  }

  private receive(line: string): void {
    if (!this.isOpen || !line.startsWith(MARK)) return;
    let message: Incoming;
    try {
      message = deserialize(Buffer.from(line.slice(MARK.length), 'base64')) as Incoming;
    } catch {
      return this.lose('has sent a message that hs cannot read');
    }
    this.listener.message(message);
  }

  private lose(why?: string): void {
    if (!this.isOpen) return;
    this.close();
    this.listener.closed(why);
  }
}
