/** Speaks with scouts and seeds. */
import { posix } from 'node:path';

import type { FileWord } from '../common/partial-order';
import { parentOf } from '../common/paths';
import { folderOf, type ShellState } from '../common/shell-state';
import type { Layer } from '../executor/attempt/layer';
import type { Layout } from '../overlay-sandbox/layout';
import { mayUpdateCopy } from '../programs';
import type { GreetingOf } from '../protocol/schema/greeting';
import type { MountOperation } from '../protocol/schema/mounts';
import {
  scoutMessage,
  type ScoutMessage,
  type ScoutOrder,
  scoutOrder,
} from '../protocol/schema/scout';
import type { NodeInfo } from '../scheduler/catalog';
import type { Action, LayerOrder, LeaderId, NamedPaths, ScoutId } from '../scheduler/messages';
import type { Peer } from '../system/transport';
import type { CommitDelay } from './commit-delay';
import { FileCounter } from './file-counter';
import type { Gates } from './gates';
import { nearFolderOf } from './nearness';
import type { Nodes } from './nodes';
import type { Post } from './post';
import { ScoutSandboxes } from './scout-sandboxes';
import { considerCall } from './script-calls';

/** Scouts that come from a snapshot are numbered apart from the scheduler's own numbers. */
const FIRST_SNAPSHOT_ID = 2 ** 40;
const LONGEST_PATH = 4095;
const DEFAULT_TEMPORARY_FOLDER = '/tmp';

interface Announcement {
  node: NodeInfo;
  /** The node's whole text. */
  text: string;
  state: ShellState;
}

interface Scout {
  leader: LeaderId;
  /** Undefined until a fork has connected. */
  peer: Peer | undefined;
  /** Where it was last known to be. */
  folder: string;
  /** The name of its sandbox's folder. */
  sandbox: string;
  /** Set while it is at a node. */
  announced?: Announcement;
}

export interface ScoutsSetting {
  layout: Layout;
  gates: Gates;
  nodes: Nodes;
  commitDelay: CommitDelay;
  nearFolders: readonly string[];
  layersOf: (orders: readonly LayerOrder[], sandbox: string) => Layer[];
  hasPacked: (answer: Extract<ScoutMessage, { kind: 'packed' }>) => void;
  post: Post;
}

type Expansions = readonly (readonly string[])[];

function namedPaths(
  files: readonly FileWord[],
  expansions: Expansions,
  folder: string,
): NamedPaths {
  const paths = (...uses: FileWord['use'][]): string[] =>
    files
      .flatMap(({ use }, index) => (uses.includes(use) ? (expansions[index] ?? []) : []))
      .map((word) => word.replace(/^-*[\w-]+=/, ''))
      .filter((word) => word !== '' && word.length <= LONGEST_PATH)
      .map((word) => posix.resolve(folder, word));
  return { reads: paths('argument', 'input'), outputs: paths('output'), appends: paths('append') };
}

function temporaryFolderOf(state: ShellState): string {
  return /=(\/.*)/s.exec(state.get('e:TMPDIR') ?? '')?.[1] ?? DEFAULT_TEMPORARY_FOLDER;
}

export class Scouts {
  private readonly scouts = new Map<ScoutId, Scout>();
  private readonly sandboxes: ScoutSandboxes;
  private readonly fileCounter: FileCounter;
  private lastSnapshot = FIRST_SNAPSHOT_ID;

  constructor(private readonly setting: ScoutsSetting) {
    this.sandboxes = new ScoutSandboxes(setting.layout, setting.gates);
    this.fileCounter = new FileCounter(setting.layout);
  }

  /** The whole text of the node at which a seed is. */
  textAt(seed: ScoutId): string | undefined {
    return this.scouts.get(seed)?.announced?.text;
  }

  greetSnapshot(
    peer: Peer,
    { leader, parent, arrival, startedUs, folder }: GreetingOf<'snapshot'>,
  ): void {
    const scout = ++this.lastSnapshot;
    this.scouts.set(scout, { leader, peer, folder, sandbox: '' });
    this.listen(scout, peer);
    this.setting.post({ type: 'leader', leader, parent });
    this.setting.post({ type: 'snapshot', leader, scout, arrival, startedAt: startedUs / 1000 });
  }

  greetFork(peer: Peer, { scout: id }: GreetingOf<'scout'>): void {
    const scout = this.scouts.get(id);
    if (!scout) return peer.close();
    scout.peer = peer;
    this.listen(id, peer);
  }

  admit(id: ScoutId): void {
    const scout = this.scouts.get(id);
    if (!scout) return;
    this.sandboxes.showNetworkMounts([scout.folder]);
    this.sandboxes.allowWrites([scout.folder, DEFAULT_TEMPORARY_FOLDER]);
    const templateMounts = this.setting.layout.template();
    const mounts = this.giveNewSandbox(scout, []);
    this.send(id, { kind: 'admit', templateMounts, mounts, ...this.gateOf(scout) });
  }

  proceed({ leader, scout: id, heir, advice, layers }: Extract<Action, { type: 'proceed' }>): void {
    const { peer, folder = '/', sandbox = '' } = this.scouts.get(id) ?? {};
    const goingOn: Scout = { leader, peer: heir === undefined ? peer : undefined, folder, sandbox };
    if (heir !== undefined || peer) this.scouts.set(heir ?? id, goingOn);
    const needsSandbox = layers !== undefined || this.sandboxes.lacksMirror(sandbox);
    const mounts = needsSandbox ? this.giveNewSandbox(goingOn, layers ?? []) : [];
    this.send(id, { kind: 'proceed', heir: heir ?? 0, advice, mounts, ...this.gateOf(goingOn) });
  }

  send(id: ScoutId, order: ScoutOrder): void {
    this.scouts.get(id)?.peer?.send(scoutOrder, order);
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

  private giveNewSandbox(scout: Scout, layers: readonly LayerOrder[]): MountOperation[] {
    const { name, mounts } = this.sandboxes.create(scout.folder, (sandbox) =>
      this.setting.layersOf(layers, sandbox),
    );
    scout.sandbox = name;
    return mounts;
  }

  private gateOf({ sandbox }: Scout): { gatedFolders: readonly string[]; sandbox: string } {
    const { usesNetwork, gatedFolders } = this.setting.layout;
    return { gatedFolders: usesNetwork ? gatedFolders : [], sandbox };
  }

  private listen(id: ScoutId, peer: Peer): void {
    peer.listen(scoutMessage, {
      message: (message) => this.hear(id, message),
      closed: () => this.onGone(id),
    });
  }

  private onGone(id: ScoutId): void {
    const scout = this.scouts.get(id);
    this.scouts.delete(id);
    if (scout) this.setting.post({ type: 'scout-gone', leader: scout.leader, scout: id });
  }

  private hear(id: ScoutId, message: ScoutMessage): void {
    const scout = this.scouts.get(id);
    if (!scout) return;
    if (message.kind === 'packed') return this.setting.hasPacked(message);
    if (message.kind === 'expanded') return this.passOn(id, message.expansions);
    const node = this.setting.nodes.resolve(message.node);
    scout.announced = { node, text: message.node.text, state: message.state };
    const words = [...node.files, ...(node.loneCall ? [node.loneCall] : [])].map(
      ({ word }) => word,
    );
    if (words.length === 0) this.passOn(id, []);
    else this.send(id, { kind: 'expand', words });
  }

  /** Tells the scheduler of an announcement, once the sandboxes are ready for the paths in it. */
  private passOn(id: ScoutId, expansions: Expansions): void {
    const scout = this.scouts.get(id);
    if (!scout?.announced) return;
    const { gates, commitDelay, post } = this.setting;
    const { node, state } = scout.announced;
    const folder = folderOf(state);
    const paths = namedPaths(node.files, expansions, folder);
    const written = [...paths.outputs, ...paths.appends];
    const called = (expansions[node.files.length] ?? []).map((word) => posix.resolve(folder, word));
    const named = [folder, ...paths.reads, ...written, ...called];
    scout.folder = folder;
    const answers = gates.awaitServers(named);
    if (answers) return void answers.then(() => this.passOn(id, expansions));
    this.sandboxes.showNetworkMounts(named);
    this.sandboxes.allowWrites([folder, ...written.map(parentOf), temporaryFolderOf(state)]);
    if (called[0] !== undefined) considerCall(node, called[0]);
    commitDelay.note([...paths.reads, ...paths.outputs]);
    if (mayUpdateCopy(node.source.text)) commitDelay.noteUpdate(paths.reads);
    paths.near = nearFolderOf(paths.reads, this.setting.nearFolders);
    const files = this.fileCounter.countOnce(node, paths.reads);
    post({ type: 'announce', leader: scout.leader, scout: id, node, state, paths, files });
  }
}
