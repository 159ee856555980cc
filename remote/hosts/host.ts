/** The daemon's end of one outpost, from the start of srun or ssh until it is gone. */
import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';

import { toText } from '../../common/bytes';
import { Discard } from '../../common/discard';
import { SANDBOX_PROGRAM } from '../../system/installation';
import { objectionToHost } from '../host-facts';
import { Link } from '../link';
import type { AttemptNews, HostFacts, News, Order, Welcome } from '../messages';
import type { Portrait, Sitting } from '../portraits';

const MOST_ERROR_BYTES = 4096;
/** What a program says last may come after the end of its output. */
const LAST_WORDS_MS = 300;
const NAMES_CAUSE = /sandbox|error|(unrecognized|unknown|invalid) option/i;
const MEGABYTE = 1 << 20;

/** How to start an outpost. */
export interface Launch {
  command: readonly string[];
  /** Until Slurm has chosen a node, this names Slurm. */
  name: string;
  /** Undefined for as many as the host has cores. */
  slots: number | undefined;
  /** The folders that it stores. */
  near: readonly string[];
  /** For a job of its own: the command that ends it, which a killed srun does not. */
  cancel?: readonly string[];
}

export interface HostSetting {
  welcome: Welcome;
  ownFacts: Promise<HostFacts>;
  /** Entries in bytes. */
  environment: readonly string[];
  isReady: (host: Host) => void;
  /** `why` is a sentence. `isFinal`: another try would end in the same way. */
  isGone: (host: Host, why: string, isFinal: boolean) => void;
  hear: (news: AttemptNews) => void;
}

export function environmentOf(entries: readonly string[]): NodeJS.ProcessEnv {
  const pairs = entries.map((entry) => /^([^=]*)=?(.*)$/s.exec(toText(entry))?.slice(1) ?? []);
  return Object.fromEntries(pairs) as NodeJS.ProcessEnv;
}

let hostCount = 0;

export class Host {
  readonly id = ++hostCount;
  name: string;
  slots: number;
  memory = 0;
  state: 'starting' | 'ready' | 'gone' = 'starting';
  hasBeenReady = false;
  private readonly child: ChildProcessWithoutNullStreams;
  private readonly link: Link<Order, News>;
  private readonly questions = new Map<number, (portraits?: readonly Portrait[]) => void>();
  private questionCount = 0;
  private errorText = '';

  constructor(
    readonly launch: Launch,
    private readonly setting: HostSetting,
  ) {
    this.name = launch.name;
    this.slots = launch.slots ?? 1;
    const { command, cancel = [] } = launch;
    this.child = spawn(SANDBOX_PROGRAM, ['tether', String(cancel.length), ...cancel, ...command], {
      env: environmentOf(setting.environment),
      cwd: '/',
      detached: true,
    });
    this.child.on('error', (error) => this.lose(`${this.name}: ${error.message}`));
    this.child.stderr.setEncoding('latin1').on('data', (text: string) => {
      this.errorText = (this.errorText + text).slice(-MOST_ERROR_BYTES);
    });
    this.link = new Link(this.child.stdout, this.child.stdin, {
      message: (news) => this.hear(news),
      closed: (why) => this.onClosed(why),
    });
    this.send({ type: 'welcome', ...setting.welcome });
  }

  send(order: Order): void {
    this.link.send(order);
  }

  /** Rejects with a Discard if the host goes first. */
  portray(sittings: readonly Sitting[]): Promise<readonly Portrait[]> {
    return new Promise((resolve, reject) => {
      const question = ++this.questionCount;
      const answer = (portraits?: readonly Portrait[]): void =>
        portraits ? resolve(portraits) : reject(this.loss());
      if (this.state === 'gone') return answer();
      this.questions.set(question, answer);
      this.send({ type: 'portray', question, sittings });
    });
  }

  loss(): Discard {
    return new Discard({ kind: 'host', how: 'lost', detail: `hs has lost ${this.name}` });
  }

  /** The setting hears nothing more of it. */
  dismiss(): void {
    const mayBeQueued = this.state === 'starting' && this.launch.cancel !== undefined;
    this.child.kill(mayBeQueued ? 'SIGINT' : 'SIGTERM');
    this.state = 'gone';
    this.link.close();
    for (const answer of this.questions.values()) answer();
    this.questions.clear();
  }

  private hear(news: News): void {
    if (news.type === 'hello') {
      void this.admit(news, Date.now());
    } else if (news.type === 'portraits') {
      this.questions.get(news.question)?.(news.portraits);
      this.questions.delete(news.question);
    } else if (news.type !== 'pulse') {
      this.setting.hear(news);
    }
  }

  private async admit(facts: HostFacts, receivedMs: number): Promise<void> {
    const { welcome, ownFacts } = this.setting;
    this.name = facts.name || this.name;
    const objection = objectionToHost(facts, await ownFacts, welcome, receivedMs);
    if (this.state === 'gone') return;
    if (objection !== undefined) return this.lose(`${this.name} ${objection}`, true);
    this.slots = this.launch.slots ?? facts.cores;
    const granted = (facts.megabytesPerNode || facts.megabytesPerCore * this.slots) * MEGABYTE;
    this.memory = Math.min(facts.memory, granted || Infinity);
    this.state = 'ready';
    this.hasBeenReady = true;
    this.link.beginPulse({ type: 'pulse' });
    this.setting.isReady(this);
  }

  private onClosed(why: string | undefined): void {
    if (why !== undefined || this.hasBeenReady) {
      return this.lose(`${this.name} ${why ?? 'has gone'}`);
    }
    const explain = (): void => {
      const lines = this.errorText.split('\n').map((line) => line.trim());
      const said = lines.find((line) => NAMES_CAUSE.test(line)) ?? lines.findLast(Boolean);
      this.lose(`${this.name} did not start hs${said ? `: ${said}` : ''}`);
    };
    if (this.child.stderr.readableEnded) return explain();
    this.child.stderr.on('end', explain);
    setTimeout(explain, LAST_WORDS_MS);
  }

  private lose(why: string, isFinal = false): void {
    if (this.state === 'gone') return;
    this.dismiss();
    this.setting.isGone(this, why, isFinal);
  }
}
