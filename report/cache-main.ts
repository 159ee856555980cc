/** hs-cache: shows what --cache has stored, and clears it. */
import { existsSync, realpathSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';

import { fromText } from '../common/bytes';
import { printable } from '../common/reasons';
import { Catalogue, type ScriptShare } from '../executor/cache/catalogue';
import { Contents } from '../executor/cache/contents';
import { indexPathOf, isDamaged, removeStore } from '../executor/cache/store';
import { STORE_FOLDER } from '../protocol/schema/start';
import { cacheFolder, parseCommandLine, runCommand, UsageError } from './command-line';
import { formatMs } from './findings';

const HELP = `Usage: hs-cache [--cache-dir DIR]
       hs-cache [--cache-dir DIR] --clear [SCRIPT]
Shows how much hs --cache has stored for each script.

  --cache-dir DIR   the folder that hs was given
  --clear           remove all results, or those of SCRIPT`;

const UNITS = ['B', 'KiB', 'MiB', 'GiB', 'TiB'];

function formatBytes(bytes: number): string {
  const power = Math.max(
    UNITS.findLastIndex((_, index) => bytes >= 1024 ** index),
    0,
  );
  return `${(bytes / 1024 ** power).toFixed(power === 0 ? 0 : 1)} ${UNITS[power]}`;
}

function describeShare({ bytes, count, workMs, usedAt, script }: ScriptShare): string[] {
  const used = new Date(usedAt).toLocaleString('sv');
  return [formatBytes(bytes), String(count), formatMs(workMs), used, printable(script)];
}

function show(catalogue: Catalogue): void {
  const rows = [
    ['size', 'results', 'work', 'last used', 'script'],
    ...catalogue.shares().map(describeShare),
    [formatBytes(catalogue.bytes), '', '', '', 'in all'],
  ];
  const widthOf = (column: number): number =>
    Math.max(...rows.map((row) => row[column]?.length ?? 0));
  for (const row of rows) {
    const cells = row.map((cell, column) =>
      column === row.length - 1 ? cell : cell.padStart(widthOf(column)),
    );
    console.log(cells.join('  '));
  }
}

/** `name` is a script's path, or what the list shows in its place. */
function clearScript(catalogue: Catalogue, name: string): void {
  const spellings = [name, existsSync(name) ? realpathSync(name) : resolve(name)];
  const share = catalogue.shares().find(({ script }) => spellings.includes(script));
  if (!share) throw new UsageError(`nothing is stored for '${name}'`);
  catalogue.atomically(() => catalogue.removeAllOf(share.script));
}

/** `folder` is in bytes. */
function withCatalogue(folder: string, use: (catalogue: Catalogue) => void): void {
  const contents = new Contents(folder);
  try {
    const catalogue = new Catalogue(indexPathOf(folder), (digest) => contents.remove(digest));
    use(catalogue);
    catalogue.close();
  } catch (error) {
    if (!isDamaged(error)) throw error;
    throw new UsageError(`${indexPathOf(folder)} is damaged; hs-cache --clear removes it`);
  }
}

runCommand('hs-cache', () => {
  const options = { 'cache-dir': { type: 'string' }, clear: { type: 'boolean' } } as const;
  const { values, positionals } = parseCommandLine(options, HELP, 1);
  const [script] = positionals;
  const parent = values['cache-dir'];
  if (script !== undefined && !values.clear) {
    throw new UsageError(`unexpected argument '${script}'; see --help`);
  }
  if (parent !== undefined && !statSync(parent, { throwIfNoEntry: false })?.isDirectory()) {
    throw new UsageError(`--cache-dir: ${parent} is not a folder`);
  }
  const folder = fromText(resolve(join(parent ?? cacheFolder(), STORE_FOLDER)));
  if (values.clear && script === undefined) removeStore(folder);
  else if (existsSync(indexPathOf(folder))) {
    withCatalogue(folder, script === undefined ? show : (index) => clearScript(index, script));
  } else if (script === undefined) console.log('nothing is stored');
  else throw new UsageError(`nothing is stored for '${script}'`);
  return 0;
});
