/** What the two ways of running jobs have in common. */
import type { Options } from '../command-line/options';
import type { Login } from '../hosts/logins';
import type { Places } from '../hosts/places';
import type { Ending, Job, PreparedJob, Result } from '../job';

/** The status or signal with which a runner itself has failed. */
export type Failure = number | NodeJS.Signals | undefined;

export interface RunnerSetting {
  options: Options;
  places: Places;
  /** A private temporary folder. */
  folder: string;
  /** Making a job's texts may look at what earlier jobs have done. */
  preparesLate: boolean;
  prepare: (job: Job, slot: number, login: Login) => PreparedJob;
  /** Once its output is printed. */
  onResult: (prepared: PreparedJob, result: Result) => void;
  /** After that, unless the output has to wait for its turn. */
  onEnding: (prepared: PreparedJob, ending: Ending) => void;
}

/** Where jobs run: in order with sandboxes, or independently. */
export abstract class JobRunner {
  /** It takes no more jobs. */
  isOver = false;
  private wake: (() => void) | undefined;

  /** Resolves when another job may be given. */
  abstract room(): Promise<void>;
  abstract give(job: Job): void;
  /** No further job starts. With `now`, running ones are ended. */
  abstract halt(now: boolean): void;
  abstract interrupt(signal: NodeJS.Signals): void;
  abstract finish(): Promise<Failure>;

  async unlessOver<Value>(awaited: Promise<Value> | Value): Promise<Value | undefined> {
    const promise = Promise.resolve(awaited);
    let isSettled = false;
    const settle = (): void => {
      isSettled = true;
      this.noteChange();
    };
    promise.then(settle, settle);
    await this.until(() => isSettled || this.isOver);
    return isSettled ? promise : undefined;
  }

  protected noteChange(): void {
    this.wake?.();
  }

  /** For one waiter at a time. */
  protected async until(condition: () => boolean): Promise<void> {
    while (!condition()) await new Promise<void>((resolve) => (this.wake = resolve));
  }
}
