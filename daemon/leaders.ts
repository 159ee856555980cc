/** Speaks with the real shell, and with those of its subshells that are leaders too. */
import { fromText } from '../common/bytes';
import type { Activity } from '../common/events';
import type { AttemptId } from '../executor/attempt/request';
import type { GreetingOf } from '../protocol/schema/greeting';
import {
  type LeaderMessage,
  leaderMessage,
  type LeaderOrder,
  leaderOrder,
} from '../protocol/schema/leader';
import type { LeaderId } from '../scheduler/messages';
import type { Peer } from '../system/transport';
import type { PreparedCommit } from './attempts';
import type { Nodes } from './nodes';
import type { Ending } from './outputs';
import type { Post } from './post';

type MessageOf<Kind> = Extract<LeaderMessage, { kind: Kind }>;

/** What the rest of the daemon has to hear before the scheduler does. */
export interface LeaderListener {
  arrives(leader: LeaderId, pausedUntilNs: bigint): void;
  /** Returns what has been seen of the command that it ran. */
  hasRun(leader: LeaderId): Activity | undefined;
  leaves(leader: LeaderId): void;
  hasCommitted(attempt: AttemptId, stamps: ReadonlyMap<string, string>): void;
  hasRefused(attempt: AttemptId, detail: string): void;
  /** Returns the texts for the shell's stderr. */
  finishes(ending: Ending): { explanation: string; complaints: string };
  hasEnded(): void;
}

interface Connection {
  peer: Peer;
  committing?: AttemptId;
  text?: string;
}

export class Leaders {
  private readonly connected = new Map<LeaderId, Connection>();

  constructor(
    private readonly nodes: Nodes,
    private readonly post: Post,
    private readonly listener: LeaderListener,
  ) {}

  isConnected(leader: LeaderId): boolean {
    return this.connected.has(leader);
  }

  /** With --cache: the whole text of the node at which a leader is. */
  textAt(leader: LeaderId): string | undefined {
    return this.connected.get(leader)?.text;
  }

  greet(peer: Peer, { leader, parent }: GreetingOf<'leader'>): void {
    // A shell that becomes another script keeps its pid, and may call before its hang-up is seen.
    if (this.connected.has(leader)) this.onGone(leader);
    this.connected.set(leader, { peer });
    peer.listen(leaderMessage, {
      message: (message) => this.hear(leader, peer, message),
      closed: () => {
        if (this.connected.get(leader)?.peer === peer) this.onGone(leader);
      },
    });
    this.post({ type: 'leader', leader, parent });
  }

  send(leader: LeaderId, order: LeaderOrder): void {
    this.connected.get(leader)?.peer.send(leaderOrder, order);
  }

  commit(leader: LeaderId, attempt: AttemptId, commit: PreparedCommit): void {
    const connection = this.connected.get(leader);
    if (connection) connection.committing = attempt;
    this.send(leader, { kind: 'commit', ...commit });
  }

  private onGone(leader: LeaderId): void {
    this.connected.delete(leader);
    this.listener.leaves(leader);
    this.post({ type: 'leader-gone', leader });
  }

  private hear(leader: LeaderId, peer: Peer, message: LeaderMessage): void {
    switch (message.kind) {
      case 'arrive':
        return this.onArrive(leader, message);
      case 'done':
        return this.onDone(leader, message);
      case 'committed':
        this.listener.hasCommitted(this.connected.get(leader)?.committing ?? -1, message.stamps);
        return this.post({ type: 'committed', leader });
      case 'refused':
        this.listener.hasRefused(this.connected.get(leader)?.committing ?? -1, message.detail);
        return this.post({ type: 'refused', leader, detail: message.detail });
      case 'abandon':
        return this.post({ type: 'abandon', leader });
      case 'finish':
        return this.onFinish(peer, message);
    }
  }

  private onArrive(
    leader: LeaderId,
    { arrival, node, watched, atUs, pausedUntilNs, state }: MessageOf<'arrive'>,
  ): void {
    const connection = this.connected.get(leader);
    if (connection) connection.text = node.text;
    this.listener.arrives(leader, pausedUntilNs);
    this.post({
      type: 'arrive',
      leader,
      arrival,
      node: this.nodes.resolve(node),
      watched,
      state: state.size > 0 ? state : undefined,
      now: atUs / 1000,
    });
  }

  private onDone(leader: LeaderId, message: MessageOf<'done'>): void {
    const { arrival, node, status, startedUs, tookUs, cpuUs, splittingUs, peakKb, width } = message;
    const times = { startedAt: startedUs / 1000, tookMs: tookUs / 1000 };
    const usage = {
      cpuMs: cpuUs / 1000,
      ownCpuMs: splittingUs > 0 ? splittingUs / 1000 : undefined,
      peakBytes: peakKb > 0 ? peakKb * 1024 : undefined,
      activity: this.listener.hasRun(leader),
      width: width > 1 ? width : undefined,
    };
    this.post({
      type: 'done',
      leader,
      arrival,
      node: this.nodes.resolve(node),
      status,
      ...times,
      usage,
    });
  }

  private onFinish(peer: Peer, { nativeCount, endedUs, preparingUs }: MessageOf<'finish'>): void {
    const ending = { nativeCount, endedAt: endedUs / 1000, preparingMs: preparingUs / 1000 };
    const { explanation, complaints } = this.listener.finishes(ending);
    peer.send(leaderOrder, {
      kind: 'farewell',
      explanation: fromText(explanation),
      complaints: fromText(complaints),
    });
    peer.listen(leaderMessage, {
      message: () => undefined,
      closed: () => this.listener.hasEnded(),
    });
  }
}
