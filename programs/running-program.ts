/** The rules as they apply to one run of a program. It keeps the name to itself. */
import type { Access, Sight } from '../common/access';
import type { Condition, Host, Invocation, Rules, Watcher } from './family';
import { mayUpdateCopy, rulesFor, watchersFor } from './index';
import { mayBeNamesake, rulesForNamesake } from './namesakes';

/** An option that makes a program update a copy comes early. */
const MOST_SEARCHED_ARGUMENTS = 20;

const ABOUT_HOST = /(^|[^\w/.])\/(sys|proc(?!\/self\/fd))\/|=native$/;

/** For an argument, or a path that a shell opens. */
export const asksAboutHost = (text: string): boolean => ABOUT_HOST.test(text);

export class RunningProgram {
  readonly objection: string | undefined;
  readonly onlyReadsClock: boolean;
  readonly sight: Sight;
  readonly ignoresTimes: boolean;
  readonly sleeps: boolean;
  readonly updatesCopy: boolean;
  readonly copiesAcrossDevices: boolean;
  readonly replacesOutputs: boolean;
  /** Its result is about the machine that it runs on. */
  readonly describesHost: boolean;
  /** It would not give the same result again. */
  readonly isUnrepeatable: boolean;
  hasEnded = false;
  private readonly rules: Rules;
  private readonly watchers: readonly Watcher[];

  constructor(invocation: Invocation, host: Host) {
    const { name, args } = invocation;
    const rules = rulesFor(name);
    const isDoubtful = Object.keys(rules).length > 0 && mayBeNamesake(invocation, host);
    this.rules = isDoubtful ? rulesForNamesake(rules) : rules;
    this.watchers = watchersFor(invocation, host);
    this.objection = this.rules.objection?.(invocation, host);
    this.onlyReadsClock = this.rules.onlyReadsClock?.(invocation) ?? false;
    this.sight = this.rules.sight?.(invocation, host) ?? {};
    this.sleeps = this.rules.sleeps ?? false;
    this.updatesCopy = mayUpdateCopy([name, ...args.slice(0, MOST_SEARCHED_ARGUMENTS)].join(' '));
    const { ignoresTimes = false } = this.rules;
    this.ignoresTimes =
      typeof ignoresTimes === 'function' ? ignoresTimes(invocation) : ignoresTimes;
    this.copiesAcrossDevices = this.rules.copiesAcrossDevices?.(invocation) ?? false;
    this.replacesOutputs = this.rules.replacesOutputs?.(invocation) ?? false;
    this.describesHost = this.rules.describesHost === true || args.some(asksAboutHost);
    this.isUnrepeatable =
      this.objection !== undefined || this.rules.differsEachTime?.(invocation) === true;
  }

  /** Undefined if the mask says nothing about what the program wants. */
  sightOfMask(mask: string): Sight | undefined {
    return this.rules.sightOfMask?.(mask);
  }

  get asksOnlyIfRemote(): boolean {
    return this.rules.asksOnlyIfRemote ?? false;
  }

  routineStatsOn(fd: number): number {
    const [observed] = this.watchers.flatMap((watcher) => watcher.routineStats?.(fd) ?? []);
    return observed ?? this.rules.routineStats ?? Infinity;
  }

  ignoresPositionIn(path: string): boolean {
    return this.watchers.some((watcher) => watcher.ignoresPositionIn?.(path));
  }

  ignoresDiskOf(path: string): boolean {
    return this.watchers.some((watcher) => watcher.ignoresDiskOf?.(path));
  }

  ignoresProcess(pid: number): boolean {
    return this.watchers.some((watcher) => watcher.ignoresProcess?.(pid));
  }

  get hasConditions(): boolean {
    return this.watchers.some((watcher) => 'condition' in watcher);
  }

  conditions(): Condition[] {
    return this.watchers.flatMap((watcher) => watcher.condition?.() ?? []);
  }

  /** These three return the accesses to record: see Watcher. */
  begin(): Access[] {
    return this.watchers.flatMap((watcher) => watcher.begin?.() ?? []);
  }

  pass(access: Access): Access[] {
    let accesses = [access];
    for (const watcher of this.watchers) {
      // This runs for every traced call, and flatMap is slow.
      const passed: Access[] = [];
      for (const next of accesses) passed.push(...(watcher.pass?.(next) ?? [next]));
      accesses = passed;
    }
    return accesses;
  }

  end(): Access[] {
    this.hasEnded = true;
    return this.watchers.flatMap((watcher) => watcher.end?.() ?? []);
  }
}
