/** Copies of an entry's folders, in which its commands run. The originals are never written to. */
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import {
  closeSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  openSync,
  readSync,
  realpathSync,
  statSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';

import { fromText, toText } from '../../common/bytes';
import { isWithin } from '../../common/paths';
import { inspect, namesIn, nativePath } from '../../system/real-files';
import { ConfigError, type Entry } from './config';

export function digestOfFile(path: string | Buffer): string {
  const hash = createHash('sha1');
  const buffer = Buffer.allocUnsafe(1 << 20);
  const file = openSync(path, 'r');
  for (let length = readSync(file, buffer); length > 0; length = readSync(file, buffer)) {
    hash.update(buffer.subarray(0, length));
  }
  closeSync(file);
  return hash.digest('hex');
}

export function bytesBelow(folder: string): number {
  const visit = (path: string): number => {
    const info = inspect(path);
    if (info?.kind !== 'folder') return Number(info?.size ?? 0);
    return namesIn(path).reduce((sum, name) => sum + visit(`${path}/${name}`), 0);
  };
  return visit(fromText(folder));
}

// Node's own copy keeps neither hard links, holes nor exact times.
const copy = (from: string, to: string): unknown =>
  execFileSync('cp', ['-a', '--reflink=auto', '-T', '--', from, to]);
const remove = (path: string): unknown =>
  execFileSync('sh', [
    '-c',
    'rm -rf -- "$0" 2> /dev/null || { chmod -R u+rwx -- "$0"; rm -rf -- "$0"; }',
    path,
  ]);

/** In shell code: an escaped character, a quote, or what may be a path. */
const CODE_TOKEN = /\\.|['"]|\{(?:TEST_SCRIPT_DIR|RESOURCE_DIR)\}[\w./-]*|\/[\w./-]+/g;

export const quoted = (word: string): string => `'${word.replaceAll("'", "'\\''")}'`;

export class Workspace {
  readonly root = realpathSync(mkdtempSync(join(tmpdir(), 'hs-bench-')));
  readonly cache = join(this.root, 'cache');
  readonly workingDir: string;
  private readonly live = join(this.root, 'live');
  private readonly resources = join(this.live, 'resources');
  private readonly original: string | undefined;

  constructor(
    private readonly entry: Entry,
    private readonly configDir: string,
  ) {
    const named =
      entry.working_dir === undefined
        ? undefined
        : resolve(configDir, this.expandNames(entry.working_dir));
    const isResource = named !== undefined && isWithin(named, this.resources);
    this.original = isResource ? undefined : named;
    this.workingDir = isResource ? named : join(this.live, 'work');
  }

  private checkCopiable(folder: string): void {
    if (!statSync(folder, { throwIfNoEntry: false })?.isDirectory()) {
      throw new ConfigError(`"working_dir" ${folder} is not a folder`);
    }
    if (isWithin(this.root, realpathSync(folder))) {
      throw new ConfigError(
        `"working_dir" ${folder} holds the temporary folder, so it cannot be copied there`,
      );
    }
  }

  fill(): void {
    const { original } = this;
    if (original !== undefined) this.checkCopiable(original);
    mkdirSync(this.resources, { recursive: true });
    const resources = join(this.configDir, 'resources');
    if (existsSync(resources)) copy(realpathSync(resources), this.resources);
    if (original === undefined) mkdirSync(this.workingDir, { recursive: true });
    else copy(realpathSync(original), this.workingDir);
  }

  private expandNames(text: string): string {
    return text
      .replaceAll('{TEST_SCRIPT_DIR}', () => this.configDir)
      .replaceAll('{RESOURCE_DIR}', () => this.resources);
  }

  /**
   * Expands the two names, and turns paths inside the working folder into paths inside its copy.
   */
  expand(text: string): string {
    const pattern = this.original?.replace(/[^\w/]/g, '\\$&');
    const expanded = this.expandNames(text);
    if (pattern === undefined) return expanded;
    const wholePath = new RegExp(`(?<![\\w./-])${pattern}(?![\\w.-])`, 'g');
    return expanded.replace(wholePath, () => this.workingDir);
  }

  /** As `expand`, for shell code: a folder's name must stay one word, inside quotes or out. */
  expandCode(code: string): string {
    let openQuote = '';
    return code.replace(CODE_TOKEN, (token) => {
      if (token === openQuote) openQuote = '';
      else if (openQuote === '' && /^['"]$/.test(token)) openQuote = token;
      const path = /^[{/]/.test(token) ? this.expand(token) : token;
      const needsQuotes = path !== token && !/^[\w./-]+$/.test(path);
      return needsQuotes ? `${openQuote}${quoted(path)}${openQuote}` : path;
    });
  }

  keepAsStart(): void {
    copy(this.live, join(this.root, 'start'));
  }

  restore(keepsCache: boolean): void {
    remove(this.live);
    copy(join(this.root, 'start'), this.live);
    if (!keepsCache) remove(this.cache);
    mkdirSync(this.cache, { recursive: true });
    // Or the next command would share the disk with these writes.
    execFileSync('sync', ['-f', this.root]);
  }

  /** Each file's kind, mode and content. */
  files(): Map<string, string> {
    const files = new Map<string, string>();
    const visit = (path: string, name: string): void => {
      const info = inspect(path);
      const isIgnored = this.entry.ignore.some((ignored) => name.endsWith(`/${fromText(ignored)}`));
      if (!info || isIgnored) return;
      const content = info.kind === 'file' ? digestOfFile(nativePath(path)) : (info.target ?? '');
      files.set(toText(name), `${info.kind} ${info.mode} ${content}`);
      if (info.kind === 'folder') {
        for (const child of namesIn(path)) visit(`${path}/${child}`, `${name}/${child}`);
      }
    };
    for (const name of namesIn(fromText(this.live))) visit(`${fromText(this.live)}/${name}`, name);
    return files;
  }

  dispose(): void {
    remove(this.root);
  }
}
