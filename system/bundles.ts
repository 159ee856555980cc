/**
 * Loads the bundles that a script has to wait for. Each is compiled when hs is installed, which
 * spares every start the parsing.
 */
import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { Script } from 'node:vm';

import { installed } from './installation';

const QUICK_BUNDLES = ['preprocess', 'daemon', 'outpost'] as const;
type BundleName = (typeof QUICK_BUNDLES)[number];

const sourcePathOf = (name: BundleName): string => installed(`dist/${name}.js`);
const cachePathOf = (name: BundleName): string => installed(`build/${name}.compiled`);

function scriptOf(name: BundleName, source: Buffer, cachedData?: Buffer): Script {
  const code = `(function (module, require, __filename, __dirname) {${source.toString()}\n})`;
  return new Script(code, { filename: sourcePathOf(name), cachedData });
}

/**
 * V8 refuses code from another version of itself, but knows the source only by its length. So the
 * file begins with the source.
 */
function compiledCodeOf(name: BundleName, source: Buffer): Buffer | undefined {
  try {
    const stored = readFileSync(cachePathOf(name));
    const isCurrent = source.equals(stored.subarray(0, source.length));
    return isCurrent ? stored.subarray(source.length) : undefined;
  } catch {
    return undefined;
  }
}

/** Returns the bundle's exports. */
export function loadBundle(name: BundleName): unknown {
  const path = sourcePathOf(name);
  const source = readFileSync(path);
  const script = scriptOf(name, source, compiledCodeOf(name, source));
  const bundle = { exports: {} };
  const run = script.runInThisContext() as (...parameters: unknown[]) => void;
  run(bundle, require, path, dirname(path));
  return bundle.exports;
}

export async function compileBundles(): Promise<void> {
  const { setFlagsFromString } = await import('node:v8');
  for (const name of QUICK_BUNDLES) {
    const source = readFileSync(sourcePathOf(name));
    setFlagsFromString('--no-lazy');
    const script = scriptOf(name, source);
    // The code is good only for a V8 with the flags that are set when it is saved.
    setFlagsFromString('--lazy');
    const unfinished = `${cachePathOf(name)}.${process.pid}`;
    writeFileSync(unfinished, Buffer.concat([source, script.createCachedData()]));
    renameSync(unfinished, cachePathOf(name));
  }
}
