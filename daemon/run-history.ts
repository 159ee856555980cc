/**
 * Carries what one run has learned to the next, through the history. Any failure here only makes hs
 * forget.
 */
import { existsSync } from 'node:fs';

import type { RunEvent } from '../common/events';
import type { NodeHistory } from '../common/node-history';
import { History, type RunCosts } from '../history/history';
import { NoSqliteError } from '../history/sqlite';
import type { NodeInfo } from '../scheduler/catalog';
import { digest, type Profiles } from '../scheduler/profiles';
import type { Log } from './log';

/** A new history is made once the first attempts are under way, so that it is not in their way. */
const OPENING_DELAY_MS = 350;
const BATCH_EVENTS = 1000;
export const MOST_EVENTS_PER_RUN = 100_000;
const MOST_NODES = 2000;

export interface RunFacts {
  /** The script's path, or a digest of its text. */
  script: string;
  startedAt: number;
  slots: number;
}

export class RunHistory {
  private history: History | undefined;
  private run: number | undefined;
  private batch: RunEvent[] = [];
  private readonly opening: NodeJS.Timeout;
  private eventCount = 0;
  private remembered: Record<string, NodeHistory> = {};
  /** A node keeps its key when the lines around it change. */
  private readonly keys = new Map<number, string>();
  private readonly nodesByKey = new Map<string, number>();

  constructor(
    private path: string | undefined,
    private readonly facts: RunFacts,
    private readonly profiles: Profiles,
    private readonly log: Log,
  ) {
    if (path !== undefined && existsSync(path)) {
      this.guard(() => (this.remembered = this.open()?.nodesOf(facts.script) ?? {}));
    }
    this.opening = setTimeout(() => this.guard(() => this.begin()), OPENING_DELAY_MS);
  }

  private guard(work: () => unknown): void {
    try {
      work();
    } catch (error) {
      const isForGood = error instanceof NoSqliteError;
      if (isForGood) this.path = undefined;
      this.log.error(isForGood ? `no history: ${error.message}` : error);
    }
  }

  private open(): History | undefined {
    if (this.path !== undefined) this.history ??= History.open(this.path, true);
    return this.history;
  }

  private begin(): void {
    this.run ??= this.open()?.beginRun(this.facts.script, this.facts.startedAt, this.facts.slots);
  }

  /** Call for nodes in the order of the script. */
  recall(nodes: readonly NodeInfo[]): void {
    for (const { source } of nodes) {
      let key = digest(source.text);
      while (this.nodesByKey.has(key)) key = digest(key);
      this.keys.set(source.node, key);
      this.nodesByKey.set(key, source.node);
    }
    for (const node of nodes) {
      const past = this.remembered[this.keys.get(node.source.node) ?? ''];
      if (past) {
        this.guard(() =>
          this.profiles.restore(
            node,
            past,
            past.producers.flatMap((key) => this.nodesByKey.get(key) ?? []),
          ),
        );
      }
    }
  }

  take(event: RunEvent): void {
    if (this.path === undefined || ++this.eventCount > MOST_EVENTS_PER_RUN) return;
    if (this.batch.push(event) >= BATCH_EVENTS) this.flush();
  }

  private flush(): void {
    const events = this.batch.splice(0);
    this.guard(() => {
      this.begin();
      if (this.run !== undefined) this.history?.addEvents(this.run, events);
    });
  }

  private learned(): Record<string, NodeHistory> {
    const nodes: Record<string, NodeHistory> = {};
    for (const [node, profile] of [...this.profiles.byNode].slice(0, MOST_NODES)) {
      const { expectedMs, tracingMs, lastStatus, changesFiles } = profile;
      const habits = [...profile.producers].filter(([, { isHabit }]) => isHabit);
      const producers = habits.flatMap(([producer]) => this.keys.get(producer) ?? []);
      const rounds = Object.fromEntries(profile.rounds);
      nodes[this.keys.get(node) ?? ''] = {
        expectedMs,
        tracingMs,
        lastStatus,
        changesFiles,
        producers,
        rounds,
      };
    }
    return nodes;
  }

  /**
   * Unless `isWanted`, a run that ended before the history was open leaves no trace: its folder may
   * be going away.
   */
  conclude(endedAt: number, costs: RunCosts, isWanted: boolean): void {
    clearTimeout(this.opening);
    if (!this.history && !isWanted) return;
    this.flush();
    this.guard(() => {
      this.history?.saveNodes(this.facts.script, this.learned(), endedAt);
      if (this.run !== undefined) {
        const droppedCount = Math.max(this.eventCount - MOST_EVENTS_PER_RUN, 0);
        this.history?.endRun(this.run, endedAt, droppedCount, costs);
      }
    });
    this.guard(() => this.history?.close());
  }
}
