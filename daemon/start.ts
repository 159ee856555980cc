/**
 * Where the Node of a run begins.
 *
 *     start.js preprocess BASH MODE [FOLDER]   script on stdin, answer on stdout
 *     start.js daemon CORES [BASH MODE]        with BASH, it first preprocesses for the launcher
 *     start.js outpost CORES RUN_DIR           on another host
 *     start.js compile                         part of the build
 */
import { closeSync } from 'node:fs';

import type * as Preprocessor from '../preprocessor/main';
import { ANSWER_DESCRIPTOR, SCRIPT_DESCRIPTOR } from '../protocol/schema/supervisor';
import type * as Outpost from '../remote/outpost/main';
import { compileBundles, loadBundle } from '../system/bundles';
import type * as Daemon from './main';

const preprocessor = (): typeof Preprocessor => loadBundle('preprocess') as typeof Preprocessor;

function startDaemon([cores, ...preprocessing]: string[]): void {
  let order;
  if (preprocessing.length > 0) {
    order = preprocessor().main(preprocessing, SCRIPT_DESCRIPTOR, ANSWER_DESCRIPTOR);
    closeSync(SCRIPT_DESCRIPTOR);
    closeSync(ANSWER_DESCRIPTOR);
    if (!order) return;
  }
  void (loadBundle('daemon') as typeof Daemon).main(Number(cores), order);
}

function startOutpost([cores, runDir = '']: string[]): void {
  (loadBundle('outpost') as typeof Outpost).main(Number(cores), runDir);
}

const [task, ...words] = process.argv.slice(2);
if (task === 'preprocess') preprocessor().main(words, 0, 1);
else if (task === 'daemon') startDaemon(words);
else if (task === 'outpost') startOutpost(words);
else void compileBundles();
