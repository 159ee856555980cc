/** Speaks with scouts and seeds. */
import { posix } from 'node:path';

import { mayUpdateCopy } from '../../executor/unseen';
import type { Layout } from '../../overlay-sandbox/layout';
import { Mirror } from '../../overlay-sandbox/mirror';
import { inspect, parentOf } from '../../overlay-sandbox/real-files';
import type { FileWord } from '../../preprocessor/partial-order';
import { decode, decodePairs, type Field } from '../../protocol/wire';
import type { NodeInfo } from '../catalog';
import type { Action, Advice, LeaderId, NamedPaths, ScoutId } from '../messages';
import type { ShellState } from '../shell-state';
import type { Attempts } from './attempts';
import { Crowds } from './crowds';
import type { Post } from './daemon';
import type { Gates } from './gates';
import type { Peer } from './transport';

/** Scouts that come from a snapshot are numbered apart from the scheduler's own numbers. */
const FIRST_SNAPSHOT_ID = 2 ** 40;
const MOST_VIEWS = 8;

interface Scout {
  leader: LeaderId;
  /** Undefined until a fork has connected. */
  peer: Peer | undefined;
  /** Where it was last known to be. */
  folder: string;
  /** The name of its sandbox's folder. */
  view?: string;
  /** Set while it is at a node. */
  announced?: { node: NodeInfo; state: ShellState };
}

export function namedPaths(files: readonly FileWord[], expansions: readonly string[], folder: string): NamedPaths {
  const paths = (...uses: FileWord['use'][]): string[] =>
    files.flatMap(({ use }, index) => (uses.includes(use) ? decode(expansions[index] ?? '') : []))
      .map((word) => word.replace(/^-*[\w-]+=/, ''))
      .filter((word) => word !== '' && word.length < 4096)
      .map((word) => posix.resolve(folder, word));
  return { reads: paths('argument', 'input'), outputs: paths('output'), appends: paths('append') };
}

function adviceFields(advice: Advice): Field[] {
  if (advice.how === 'guess') return ['guess', advice.node.guess, advice.status, advice.node.stages];
  return advice.how === 'result' ? ['result', advice.effects] : ['run'];
}

export class Scouts {
  private readonly scouts = new Map<ScoutId, Scout>();
  /** The folders of scouts' overlays, oldest first. */
  private readonly views: string[] = [];
  private readonly crowds = new Crowds();
  private lastNumber = 0;
  private readonly consideredFolders = new Set<string>();

  constructor(
    private readonly layout: Layout,
    private readonly attempts: Attempts,
    private readonly gates: Gates,
    private readonly post: Post,
    private readonly nodeOf: (fields: readonly string[]) => NodeInfo,
  ) {}

  greetSnapshot(peer: Peer, [leader, parent, arrival, startedUs, folder = '/']: readonly string[]): void {
    const scout = FIRST_SNAPSHOT_ID + ++this.lastNumber;
    this.scouts.set(scout, { leader: Number(leader), peer, folder });
    this.listen(scout, peer);
    this.post({ type: 'leader', leader: Number(leader), parent: Number(parent) });
    this.post({ type: 'snapshot', leader: Number(leader), scout, arrival: Number(arrival), startedAt: Number(startedUs) / 1000 });
  }

  greetFork(peer: Peer, [token]: readonly string[]): void {
    const scout = this.scouts.get(Number(token));
    if (!scout) return peer.close();
    scout.peer = peer;
    this.listen(Number(token), peer);
  }

  private listen(id: ScoutId, peer: Peer): void {
    peer.listener = { message: (fields) => this.hear(id, fields), closed: () => this.onGone(id) };
  }

  private onGone(id: ScoutId): void {
    const scout = this.scouts.get(id);
    this.scouts.delete(id);
    if (scout) this.post({ type: 'scout-gone', leader: scout.leader, scout: id });
  }

  private hear(id: ScoutId, [word, ...fields]: string[]): void {
    const scout = this.scouts.get(id);
    if (!scout) return;
    if (word === 'announce') scout.announced = { node: this.nodeOf(fields), state: new Map(decodePairs(fields[3] ?? '')) };
    if (!scout.announced) return;
    const { node, state } = scout.announced;
    if (word === 'announce' && node.files.length > 0) return scout.peer?.send(['expand', ...node.files.map((file) => file.word)]);
    const folder = (scout.folder = state.get('directory') ?? '/');
    const paths = namedPaths(node.files, fields, folder);
    const named = [folder, ...paths.reads, ...paths.outputs, ...paths.appends];
    const answers = this.gates.awaitServers(named);
    if (answers) return void answers.then(() => this.hear(id, [word ?? '', ...fields]));
    this.showNetworkMounts(named);
    this.attempts.pacing.note([...paths.reads, ...paths.outputs]);
    if (mayUpdateCopy(node.source.text)) this.attempts.pacing.noteUpdate(paths.reads);
    this.allowWrites([folder, ...[...paths.outputs, ...paths.appends].map(parentOf)], state);
    // The last word of a copy is where it goes.
    const sources = node.commands.includes('cp') ? paths.reads.slice(0, -1) : paths.reads;
    this.post({ type: 'announce', leader: scout.leader, scout: id, node, state, paths, files: this.crowds.filesOf(node.source, sources.filter((path) => !this.layout.isOnNetwork(path))) });
  }

  private showNetworkMounts(paths: readonly string[]): void {
    const onNetwork = paths.filter((path) => this.layout.isOnNetwork(path));
    for (const path of onNetwork) this.layout.show(path);
    this.gates.noteLooks('script', onNetwork);
  }

  /** Saves the attempt that would fail to show where the script writes. */
  private allowWrites(folders: readonly string[], state?: ShellState): void {
    const temporary = state && (/=(\/.*)/s.exec(state.get('e:TMPDIR') ?? '')?.[1] ?? '/tmp');
    for (const folder of temporary === undefined ? folders : [...folders, temporary]) {
      if (this.consideredFolders.has(folder) || this.layout.rootOf(folder) !== undefined || folder.startsWith('/dev')) continue;
      if (inspect(folder)) this.consideredFolders.add(folder);
      this.layout.allowWrites(folder);
    }
  }

  private newView(scout: Scout, layers: readonly number[]): Field[] {
    const view = (scout.view = `view${++this.lastNumber}`);
    const mirror = new Mirror(this.layout, view);
    this.views.push(view);
    if (this.layout.usesNetwork) this.gates.mirrors.set(view, mirror);
    // A scout this far back has long been replaced, and an empty overlay harms no seed.
    for (const old of this.views.splice(0, this.views.length - MOST_VIEWS)) {
      this.attempts.trash(old);
      this.gates.mirrors.delete(old);
    }
    const enterFolder = (): unknown => this.layout.isOnNetwork(scout.folder) && mirror.look(scout.folder);
    return [['folder', view], ...mirror.plan(this.attempts.layers(layers), enterFolder)];
  }

  /** For tracer/scout_gate.h. */
  private gateOf({ view = '' }: Scout): Field[] {
    return this.layout.usesNetwork ? [this.layout.gatedFolders, view] : [];
  }

  admit(id: ScoutId): void {
    const scout = this.scouts.get(id);
    if (!scout) return;
    this.showNetworkMounts([scout.folder]);
    this.allowWrites([scout.folder, '/tmp']);
    scout.peer?.send([this.layout.template(), this.newView(scout, []), this.gateOf(scout)]);
  }

  proceed({ leader, scout: id, heir, advice, layers }: Extract<Action, { type: 'proceed' }>): void {
    const seed = this.scouts.get(id);
    const scout = seed && heir === undefined ? seed : { leader, peer: undefined, folder: seed?.folder ?? '/', view: seed?.view };
    if (heir === undefined) delete seed?.announced;
    else this.scouts.set(heir, scout);
    const lacksMirror = this.layout.usesNetwork && !this.gates.mirrors.has(scout.view ?? '');
    const mounts = layers || lacksMirror ? this.newView(scout, layers ?? []) : '';
    this.send(id, ['proceed', heir ?? '', mounts, this.gateOf(scout), ...adviceFields(advice)]);
  }

  send(id: ScoutId, order: readonly Field[]): void {
    this.scouts.get(id)?.peer?.send(order);
  }

  /** A scout runs the commands that have no hook, and those can take memory and disk too. */
  stopRunning(): void {
    for (const [id, { announced, peer }] of this.scouts) {
      if (announced) continue;
      peer?.close();
      this.onGone(id);
    }
  }

  stop(id: ScoutId): void {
    this.scouts.get(id)?.peer?.close();
    this.scouts.delete(id);
  }
}
