/** The hosts of --ssh and --near. */
import { toText } from '../../common/bytes';
import type { RemoteSettings } from '../../protocol/schema/start';
import type { Launch } from './host';
import { outpostCommand } from './source';
import { quoted, wordsOf } from './words';

/** Nobody could answer a question. */
const OPTIONS = ['-T', '-x', '-o', 'BatchMode=yes', '-o', 'ConnectTimeout=20'];

function parse(login: string): { slots: number | undefined; destination: string } {
  const [, count, destination = login] = /^(?:(\d+)\/)?(.*)$/s.exec(login) ?? [];
  return { slots: count === undefined ? undefined : Number(count), destination };
}

/** As in GNU parallel, a login of several words is a whole command, such as `ssh -p 22 host`. */
function commandFor(destination: string, settings: RemoteSettings): string[] {
  const words = wordsOf(toText(destination));
  const [program = 'ssh', ...rest] = words.length > 1 ? words : ['ssh', ...words];
  const options = /(^|\/)ssh$/.test(program) ? OPTIONS : [];
  return [program, ...options, ...rest, `exec ${outpostCommand(settings).map(quoted).join(' ')}`];
}

export function sshLaunches(settings: RemoteSettings): Launch[] {
  const near = [...settings.near].map(([folder, login]) => ({ folder, ...parse(login) }));
  const launches = new Map<string, Launch>();
  for (const { destination, slots } of [...settings.sshLogins.map(parse), ...near]) {
    if (launches.has(destination)) continue;
    launches.set(destination, {
      command: commandFor(destination, settings),
      name: destination.trim().split(/\s+/).at(-1) ?? destination,
      slots,
      near: near.filter((other) => other.destination === destination).map(({ folder }) => folder),
    });
  }
  return [...launches.values()];
}
