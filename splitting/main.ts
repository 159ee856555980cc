/** The launcher runs this for a user's own annotations: script on stdin, table or complaint on stdout. */
import { readFileSync, writeFileSync } from 'node:fs';

import { encode, toBuffer } from '../protocol/wire';
import { printable } from '../report/reasons';
import { fromComments, fromFolder } from './collect';

const [scriptName = '', ...folders] = process.argv.slice(2);
try {
  // The first entry that fits is used.
  writeFileSync(1, toBuffer(encode([...fromComments(readFileSync(0, 'latin1'), scriptName), ...folders.toReversed().flatMap(fromFolder)])));
} catch (error) {
  writeFileSync(1, printable((error as Error).message));
  process.exitCode = 2;
}
