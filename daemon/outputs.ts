/** Everything that the daemon makes of a run's events. */
import { writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';

import { toText } from '../common/bytes';
import type { RunEvent } from '../common/events';
import { describe, printable } from '../common/reasons';
import type * as Formats from '../report/formats';
import { ProgressLine } from '../report/progress';
import { Summary } from '../report/summary';
import type { DaemonOptions } from './options';
import { MOST_EVENTS_PER_RUN, type RunHistory } from './run-history';

const ADVICE = 'If the jobs do not depend on each other, use --independent.';

/** Only the time is known of a script that was killed. */
export interface Ending {
  endedAt: number;
  nativeCount?: number;
  preparingMs?: number;
}

function daemonCpuMs(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

export class Outputs {
  private readonly summary = new Summary();
  private readonly progress: ProgressLine | undefined;
  /** A copy for --report, which must work without a history too. */
  private readonly events: RunEvent[] = [];
  private eventCount = 0;
  private doneCount = 0;
  private reusedCount = 0;
  private owesNotice: boolean;

  constructor(
    private readonly options: DaemonOptions,
    private readonly history: RunHistory,
    private readonly slots: number,
  ) {
    this.owesNotice = options.isJobList;
    try {
      this.progress =
        options.progress === undefined
          ? undefined
          : new ProgressLine(options.progress, options.startedAt);
    } catch {
      // After su, the terminal is open but belongs to someone else.
    }
  }

  take(event: RunEvent): void {
    this.history.take(event);
    this.summary.take(event);
    if (event.type === 'command') this.doneCount++;
    if (event.type === 'command' && event.how === 'cached') this.reusedCount++;
    if (event.type === 'command' && event.reason?.kind === 'barrier' && this.owesNotice) {
      this.owesNotice = false;
      writeFileSync(
        2,
        `hs-parallel: a job ran in order because ${describe(event.reason)}. ${ADVICE}\n`,
      );
    }
    if (this.options.report !== undefined && ++this.eventCount <= MOST_EVENTS_PER_RUN) {
      this.events.push(event);
    }
  }

  /** `counts` is undefined while the script is stopped and the terminal is someone else's. */
  showProgress(counts: (() => { running: number; ahead: number }) | undefined, now: number): void {
    if (counts) {
      this.progress?.show({ done: this.doneCount, reused: this.reusedCount, ...counts() }, now);
    } else this.progress?.hide();
  }

  hideProgress(): void {
    this.progress?.hide();
  }

  /** Returns the explanation, and what went wrong in writing the files. */
  conclude(
    { endedAt, nativeCount, preparingMs = 0 }: Ending,
    cacheFault?: string,
    hostFaults: readonly string[] = [],
  ): {
    explanation: string;
    complaints: string;
  } {
    const costs = { preparingMs, daemonCpuMs: daemonCpuMs() };
    const { stats, report, script, startedAt } = this.options;
    const faults = [...(cacheFault ? [`--cache: ${cacheFault}`] : []), ...hostFaults.map(toText)];
    const shown = this.options.showsFaults ? faults : [];
    let complaints = shown.map((fault) => `hs: ${printable(fault)}\n`).join('');
    const write = (option: string, work: () => void): void => {
      try {
        work();
      } catch (error) {
        complaints += `hs: ${option}: ${(error as Error).message}\n`;
      }
    };
    this.hideProgress();
    this.history.conclude(endedAt, costs, report !== undefined);
    if (stats !== undefined) {
      write('--stats', () => writeFileSync(stats, this.summary.stats(nativeCount)));
    }
    const run = {
      id: 0,
      script,
      startedAt,
      endedAt,
      ...costs,
      slots: this.slots,
      eventCount: this.events.length,
      droppedCount: this.eventCount - this.events.length,
    };
    if (report !== undefined) {
      write('--report', () =>
        (createRequire(__filename)('./formats.js') as typeof Formats).writeReport(
          report,
          run,
          this.events,
        ),
      );
    }
    return { explanation: this.summary.explanation(), complaints };
  }
}
