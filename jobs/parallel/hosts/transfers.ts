/** Shell text that takes files to a host that shares nothing, fetches them and removes them. */
import { randomBytes } from 'node:crypto';
import { posix } from 'node:path';

import { variable } from '../caller';
import type { GivenOptions } from '../command-line/given';
import { quote } from '../template/quote';
import type { Login } from './logins';
import { onHost } from './ssh';

/** A name that no program takes for an option or a host. */
const asPath = (name: string): string => (/^\.?\//.test(name) ? name : `./${name}`);

/** What follows "/./" in a name is relative to the work folder there, as a relative name is. */
function placesOf(
  file: string,
  workFolder: string,
): { baseHere: string; baseThere: string; rest: string } {
  const [, base, rest] = /^(.*)\/\.\/(.*)$/s.exec(file) ?? [];
  if (rest !== undefined) return { baseHere: base || '/', baseThere: workFolder, rest };
  if (file.startsWith('/')) return { baseHere: '/', baseThere: '/', rest: file.slice(1) };
  return { baseHere: '.', baseThere: workFolder, rest: file };
}

export class Transfers {
  private readonly rsync: string;
  private readonly address: string;

  constructor(
    private readonly login: Login,
    private readonly workFolder: string,
    given: GivenOptions,
  ) {
    const options = given.last('rsyncOptions') ?? variable('PARALLEL_RSYNC_OPTS') ?? '-rlDzR';
    // Without the second, rsync would replace a link to a folder on the way by a folder.
    this.rsync = `rsync --protect-args --no-implied-dirs ${options} -e ${quote(login.ssh)}`;
    this.address = login.host.includes(':') ? `[${login.host}]` : login.host;
  }

  send(file: string): string {
    const folder = asPath(placesOf(file, this.workFolder).baseThere);
    const path = quote(asPath(file));
    const rsyncThere = quote(`--rsync-path=mkdir -p ${quote(folder)} && rsync`);
    const warning = quote(`hs-parallel: ${file} cannot be read, and is not transferred`);
    const copy = `${this.rsync} ${rsyncThere} ${path} ${quote(`${this.address}:${folder}/`)}`;
    return `if [ -r ${path} ]; then ${copy}; else printf '%s\\n' ${warning} >&2; fi < /dev/null`;
  }

  fetch(file: string): string {
    const { baseHere, baseThere, rest } = placesOf(file, this.workFolder);
    const folder = quote(`${asPath(posix.join(baseHere, posix.dirname(rest)))}/`);
    const source = `${posix.join(baseThere, posix.dirname(rest))}/./${posix.basename(rest)}`;
    // The rsync there would take the name for a pattern.
    const exact = /[*?[]/.test(source) ? source.replace(/[*?[\\]/g, '\\$&') : source;
    const copy = `${this.rsync} ${quote(`${this.address}:${asPath(exact)}`)} ${folder}`;
    return `{ mkdir -p ${folder} && ${copy}; } < /dev/null`;
  }

  private copyOf(file: string): string {
    const { baseThere, rest } = placesOf(file, this.workFolder);
    return asPath(posix.join(baseThere, rest));
  }

  isAbsent(file: string): string {
    return `${onHost(this.login, `[ ! -e ${quote(this.copyOf(file))} ]`)} < /dev/null`;
  }

  /**
   * Removes the copies, and the folders that this leaves empty. If the host turns out to share a
   * folder, the "copy" is the user's own file. A mark that is put beside each file shows that.
   */
  remove(files: readonly string[]): string {
    const mark = `.hs-parallel-${randomBytes(8).toString('hex')}`;
    const marksHere = files
      .map((file) => quote(asPath(`${posix.dirname(file)}/${mark}`)))
      .join(' ');
    const removals = files.map((file) => {
      const copy = this.copyOf(file);
      const folder = quote(posix.dirname(copy));
      return `[ -e ${folder}/${mark} ] || { rm -f ${quote(copy)}; rmdir -p ${folder}; } 2> /dev/null`;
    });
    const there = onHost(this.login, removals.join('\n'));
    return `{ touch ${marksHere} 2> /dev/null; ${there}; rm -f ${marksHere}; } < /dev/null`;
  }
}
