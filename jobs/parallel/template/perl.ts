/** Asks the system's Perl, which starts when it is first needed and then keeps its variables. */
import { execFileSync, spawn } from 'node:child_process';
import { closeSync, constants, openSync, readSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { toBuffer } from '../../../common/bytes';
import { installed } from '../../../system/installation';
import { ParallelError, unsupported } from '../messages';

const LENGTH_BYTES = 4;
/** What an expression may use of GNU parallel's own variables. */
const OTHER_INTERNALS = /[$@%](Global|opt)::(?!use\b|JobQueue->total_jobs|max_jobs_running)\w+/;

function withLength(bytes: Buffer): Buffer {
  const length = Buffer.alloc(LENGTH_BYTES);
  length.writeUInt32LE(bytes.length);
  return Buffer.concat([length, bytes]);
}

function fieldsOf(message: Buffer): string[] {
  const fields: string[] = [];
  for (let at = 0; at < message.length;) {
    const start = at + LENGTH_BYTES;
    at = start + message.readUInt32LE(at);
    fields.push(message.toString('latin1', start, at));
  }
  return fields;
}

const OUTWARD_CALL = /`|\b(qx|system|open|opendir|l?stat|glob|(local|gm)?time|yyyy\w*|hh\w*)\b/;
const FILE_TEST = /(?<![\w$)\]}])-[a-zA-Z](?=[\s$"';()]|$)/;

/** Whether the code may look at files, the clock or other programs. */
export const looksOutside = (code: string): boolean =>
  OUTWARD_CALL.test(code) || FILE_TEST.test(code);

export function checkExpression(code: string): void {
  const internal = OTHER_INTERNALS.exec(code)?.[0];
  if (internal) throw unsupported(`${internal} in a Perl expression`);
}

export class Perl {
  private pipes: { requests: number; answers: number } | undefined;

  constructor(private readonly folder: string) {}

  /** Named pipes, since those that Node makes cannot be waited for in place. */
  private start(): { requests: number; answers: number } {
    const [toPerl, fromPerl] = [join(this.folder, 'to-perl'), join(this.folder, 'from-perl')];
    execFileSync('mkfifo', [toPerl, fromPerl]);
    // While both ends are open here, no other opening has to wait.
    const perlEnds = [toPerl, fromPerl].map((path) => openSync(path, constants.O_RDWR));
    const pipes = { requests: openSync(toPerl, 'w'), answers: openSync(fromPerl, 'r') };
    const ends = [openSync(toPerl, 'r'), openSync(fromPerl, 'w')];
    const perl = spawn('perl', [installed('share/perl/expressions.pl')], {
      stdio: ['ignore', 'inherit', 'inherit', ...ends],
    });
    perl.on('error', () => undefined).unref();
    [...perlEnds, ...ends].forEach(closeSync);
    if (perl.pid !== undefined) return pipes;
    throw new ParallelError('a Perl expression needs perl on the PATH');
  }

  private read(from: number, length: number): Buffer {
    const bytes = Buffer.alloc(length);
    for (let filled = 0; filled < length;) {
      const count = readSync(from, bytes, filled, length - filled, null);
      if (count === 0) throw new ParallelError('perl ended within an expression');
      filled += count;
    }
    return bytes;
  }

  /** `code` is the first of the action's fields. */
  ask(action: 'edit' | 'test' | 'split', code: string, ...others: (string | number)[]): string[] {
    const { requests, answers } = (this.pipes ??= this.start());
    const fields = [action, code, ...others].map((field) => withLength(toBuffer(String(field))));
    writeFileSync(requests, withLength(Buffer.concat(fields)));
    const length = this.read(answers, LENGTH_BYTES).readUInt32LE();
    const [outcome, ...answer] = fieldsOf(this.read(answers, length));
    if (outcome === 'done') return answer;
    const why = answer[0]?.split('\n')[0]?.replace(/ at (\(eval \d+\)|\S+\.pl) line \d+/, '');
    throw new ParallelError(`the Perl expression '${code.trim()}' failed: ${why}`);
  }
}
