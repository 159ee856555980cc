/**
 * The one place where a step, a leader or a scout changes state. docs/scheduler.md draws the
 * tables.
 */

/** For each state, those that may follow it. */
export type Transitions<State extends { tag: string }> = Record<
  State['tag'],
  readonly State['tag'][]
>;

export class StateMachine<State extends { tag: string }> {
  constructor(
    private readonly transitions: Transitions<State>,
    private current: State,
  ) {}

  get state(): State {
    return this.current;
  }

  /** A move that the table lacks is a bug. It ends the daemon, and the real shell goes on alone. */
  moveTo(next: State): void {
    const from: State['tag'] = this.current.tag;
    if (!this.transitions[from].includes(next.tag)) {
      throw new Error(`no move from ${from} to ${next.tag}`);
    }
    this.current = next;
  }
}
