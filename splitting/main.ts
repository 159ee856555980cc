/**
 * The launcher runs this for a user's own annotations: script on stdin, table or complaint on
 * stdout.
 */
import { readFileSync, writeFileSync } from 'node:fs';

import { toBuffer } from '../common/bytes';
import { printable } from '../common/reasons';
import { listOf } from '../protocol/codec';
import { annotationEntry } from '../protocol/schema/annotations';
import { fromComments, fromFolder } from './collect';

const [scriptName = '', ...folders] = process.argv.slice(2);
try {
  // The first entry that fits is used.
  const entries = [
    ...fromComments(readFileSync(0, 'latin1'), scriptName),
    ...folders.toReversed().flatMap(fromFolder),
  ];
  writeFileSync(1, toBuffer(listOf(annotationEntry).encode(entries)));
} catch (error) {
  writeFileSync(1, printable((error as Error).message));
  process.exitCode = 2;
}
