// Steps the scheduler's core through a straight-line script. Scouts act by themselves; a test moves
// all else, by line number.
const assert = require('node:assert/strict');

const { DEFAULT_OPTIONS, NO_PATHS, nodeAt, progressOf, resultOf, stateOf } = require('./nodes');
const { Scheduler } = require('../../scheduler/scheduler');

const MAIN_SHELL = 1;
const MOVE_MS = 500;

class Schedule {
  actions = [];
  attempts = [];
  now = 0;
  #scouts = new Map();
  #arrivals = new Map();
  #lastSnapshot = 1_000_000;
  #unforeseen = nodeAt(1000, { pace: 'instant' });

  /**
   * Each command has a node's facts, and may have named `paths`, the `predicted` variables, and a
   * `leader` other than the main shell. With `roundOf`, it is the node of that line again.
   */
  constructor(commands, { slots = 8, ...options } = {}) {
    this.commands = commands.map(({ paths, predicted, leader = MAIN_SHELL, ...facts }, index) => ({
      node: nodeAt(index + 1, facts),
      paths: { ...NO_PATHS, ...paths },
      predicted,
      leader,
    }));
    for (const [index, { roundOf }] of commands.entries()) {
      if (roundOf) this.commands[index].node = this.commands[roundOf - 1].node;
    }
    this.scheduler = new Scheduler({ ...DEFAULT_OPTIONS, ...options }, slots);
    this.send({ type: 'leader', leader: MAIN_SHELL, parent: 0 });
  }

  send(event) {
    const inbox = [event];
    for (const next of inbox) {
      for (const action of this.scheduler.handle({ ...next, now: this.now })) {
        this.actions.push(action);
        inbox.push(...this.#perform(action, next));
      }
    }
  }

  #perform(action, cause) {
    const attempt = this.attempts.find(({ id }) => id === action.attempt);
    switch (action.type) {
      case 'run':
      case 'request-snapshot': {
        if (action.type === 'run' && !action.snapshot) return [];
        const { line, arrival } = this.#arrivals.get(action.leader);
        this.#scouts.set(++this.#lastSnapshot, line);
        return [
          {
            type: 'snapshot',
            leader: action.leader,
            scout: this.#lastSnapshot,
            arrival,
            startedAt: this.now,
          },
        ];
      }
      case 'admit-scout':
        return [this.#moveScout(action.scout, this.#scouts.get(action.scout), cause.leader)];
      case 'proceed':
        return [
          this.#moveScout(
            action.heir ?? action.scout,
            this.#scouts.get(action.scout) + 1,
            action.leader,
          ),
        ];
      case 'start':
        this.attempts.push({
          id: action.attempt,
          line: action.node.source.line,
          leader: action.leader,
          layers: action.layers,
          phase: 'running',
        });
        return [
          {
            type: 'progress',
            leader: action.leader,
            attempt: action.attempt,
            progress: progressOf(),
          },
        ];
      case 'pause':
      case 'resume':
      case 'release':
        attempt.phase = { pause: 'paused', resume: 'running', release: 'released' }[action.type];
        return [];
      default:
        return [];
    }
  }

  #moveScout(scout, line, leader) {
    const command = this.commands[line - 1];
    this.#scouts.set(scout, line);
    if (command?.leader !== leader) return { type: 'scout-gone', leader, scout };
    return {
      type: 'announce',
      leader,
      scout,
      node: command.node,
      state: stateOf(command.predicted),
      paths: command.paths,
    };
  }

  #move(line, event, afterMs = MOVE_MS) {
    this.now += afterMs;
    this.send({ leader: this.commands[line - 1].leader, ...event });
  }

  /** The latest attempt of a line. */
  attempt(line) {
    return (
      this.attempts.findLast((attempt) => attempt.line === line) ??
      assert.fail(`line ${line} has had no attempt`)
    );
  }

  linesIn(phase) {
    return this.attempts
      .filter((attempt) => attempt.phase === phase)
      .map(({ line }) => line)
      .sort((a, b) => a - b);
  }

  get running() {
    return this.linesIn('running');
  }

  /** The lines whose uncommitted files a line's latest attempt sees. */
  layersOf(line) {
    return this.attempt(line).layers.map(
      (layer) => this.attempts.find(({ id }) => id === layer).line,
    );
  }

  /** The kinds of reason for which a line's attempts were given up. */
  discards(line) {
    return this.#records('attempt', line)
      .filter(({ fate }) => fate !== 'committed')
      .map(({ reason }) => reason.kind);
  }

  /** How the real shell passed a line. */
  outcome(line) {
    return this.#records('command', line).at(-1);
  }

  #records(type, line) {
    return this.actions.flatMap(({ event }) =>
      event?.type === type && event.line === line ? event : [],
    );
  }

  /**
   * What the scheduler has said since the shell arrived at a line: "run", "validate" and "commit".
   */
  answers(line) {
    const { leader } = this.commands[line - 1];
    const since = this.actions.slice(this.#arrivals.get(leader).actionCount);
    return since
      .filter(
        (action) => action.leader === leader && ['run', 'validate', 'commit'].includes(action.type),
      )
      .map(({ type }) => type);
  }

  arrive(line, variables = this.commands[line - 1].predicted) {
    const { node, leader } = this.commands[line - 1];
    const arrival = (this.#arrivals.get(leader)?.arrival ?? 0) + 1;
    this.#arrivals.set(leader, { line, arrival, actionCount: this.actions.length });
    this.#move(line, { type: 'arrive', arrival, node, watched: true, state: stateOf(variables) });
    return this.answers(line);
  }

  done(line, status = 0, usage = undefined) {
    const { node, leader } = this.commands[line - 1];
    this.#move(line, {
      type: 'done',
      arrival: this.#arrivals.get(leader).arrival,
      node,
      status,
      startedAt: this.now,
      tookMs: MOVE_MS,
      usage,
    });
  }

  /**
   * Takes the main shell through a quick command that no scout has seen. Returns whether the shell
   * has to report the next one too.
   */
  passUnforeseen() {
    const leader = MAIN_SHELL;
    const node = this.#unforeseen;
    const arrival = ++this.#arrivals.get(leader).arrival;
    this.send({ type: 'arrive', leader, arrival, node, watched: false, state: stateOf() });
    const { engaged } = this.actions.findLast(({ type }) => type === 'run');
    this.send({ type: 'done', leader, arrival, node, status: 0, startedAt: this.now, tookMs: 0 });
    return engaged;
  }

  /** `reads` maps each path to the line whose layer supplied it, or to null for the real file. */
  progress(line, { reads = {}, ...facts }) {
    const seen = Object.entries(reads).map(([path, provider]) => ({
      path,
      provider: provider === null ? undefined : this.attempt(provider).id,
    }));
    this.#move(line, {
      type: 'progress',
      attempt: this.attempt(line).id,
      progress: progressOf({ ...facts, reads: seen }),
    });
  }

  finish(line, facts, afterMs) {
    this.attempt(line).phase = 'finished';
    const result = resultOf({ uses: this.commands[line - 1].node.uses, ...facts });
    this.#move(line, { type: 'finished', attempt: this.attempt(line).id, result }, afterMs);
  }

  fail(line, cause) {
    this.#move(line, { type: 'failed', attempt: this.attempt(line).id, cause });
  }

  valid(line) {
    this.#move(line, { type: 'valid', attempt: this.attempt(line).id });
  }

  /** A message from the shell that is at a line. */
  tell(line, type) {
    this.#move(line, { type, detail: 'a test says so' });
  }

  tick(slots, afterMs = MOVE_MS) {
    this.now += afterMs;
    this.send({ type: 'tick', slots });
  }

  /** Takes the shell through a line whose attempt has finished and is valid. */
  commit(line) {
    this.arrive(line);
    this.valid(line);
    assert.deepEqual(this.answers(line), ['validate', 'commit']);
    this.tell(line, 'committed');
  }
}

module.exports = { MAIN_SHELL, Schedule };
