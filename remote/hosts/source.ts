/** A source of hosts says how to start outposts. The pool says when. */
import { toText } from '../../common/bytes';
import type { RemoteSettings } from '../../protocol/schema/start';
import { installed, SANDBOX_PROGRAM } from '../../system/installation';
import type { Launch } from './host';

/** What the ready steps and the running attempts would take of other hosts. */
export interface Demand {
  slots: number;
  /** Of the widest among them. */
  cores: number;
}

export interface Source {
  /** Its outposts cost nothing while they are idle, so they stay until the script ends. */
  keepsIdle: boolean;
  /** The next outpost to start, if it has one. `lacking` is the demand that has no host yet. */
  nextLaunch(lacking: Demand, started: readonly Launch[]): Launch | undefined;
  /** It never became ready. `name` is that of the host, if it has said so. */
  noteFailure?(launch: Launch, name: string): void;
}

/** hs, Node and bash have to be at the same paths on every host. */
export function outpostCommand({ strace }: RemoteSettings): string[] {
  return [SANDBOX_PROGRAM, 'serve', toText(strace), process.execPath, installed('dist/start.js')];
}

/** A fixed list of outposts, all of which are started at the first demand. */
export function fixedSource(launches: readonly Launch[]): Source {
  return {
    keepsIdle: true,
    nextLaunch: (_, started) => launches.find((launch) => !started.includes(launch)),
  };
}
