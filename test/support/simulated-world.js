// A shell, scouts, sandboxes and files around the scheduler's core. Whatever could happen next is a
// move, and the caller picks one.
const assert = require('node:assert/strict');
const { createHash } = require('node:crypto');

const { NO_PATHS, nodeAt, progressOf, resultOf, stateOf } = require('./nodes');
const { PLACEHOLDER } = require('../../common/partial-order');
const { Scheduler } = require('../../scheduler/scheduler');

const LEADER = 1;
const FIRST_VARIABLES = { x: 'x', y: 'y' };

/** What a command writes depends on all that it reads, so any stale input shows in the end. */
function evaluate(command, line, variables, contents) {
  const value = createHash('sha1')
    .update(JSON.stringify([line, command.uses.map((name) => variables[name]), contents]))
    .digest('hex')
    .slice(0, 8);
  return {
    value,
    status: command.mayFail && value < '8' ? 1 : 0,
    assigned: command.assigns ? { [command.assigns]: value } : {},
  };
}

/** A command that fails makes the script skip the next one. */
const lineAfter = (line, status) => line + (status === 0 ? 1 : 2);

/** The real shell: its files, its variables and the lines that it has passed. */
class Shell {
  line = 1;
  files = {};
  variables = { ...FIRST_VARIABLES };
  passed = [];

  constructor(program) {
    this.program = program;
  }

  get command() {
    return this.program[this.line - 1];
  }

  evaluate() {
    return evaluate(
      this.command,
      this.line,
      this.variables,
      this.command.reads.map((path) => this.files[path]),
    );
  }

  writeFiles({ value }) {
    for (const path of this.command.writes) this.files[path] = value;
  }

  pass(outcome) {
    this.writeFiles(outcome);
    Object.assign(this.variables, outcome.assigned);
    this.passed.push(`${this.line}: ${outcome.value}`);
    this.line = lineAfter(this.line, outcome.status);
  }
}

function runSequentially(program) {
  const shell = new Shell(program);
  while (shell.command) shell.pass(shell.evaluate());
  return shell;
}

class World {
  now = 0;
  attempts = new Map();
  scouts = new Map();
  commits = 0;
  /** between, asking, running or committing. */
  #leader = { phase: 'between', arrival: 0 };
  #replies = [];
  #inFlight = [];
  #lastSnapshot = 1_000_000;

  constructor(program, { slots, ...options }) {
    Object.assign(this, {
      program,
      options,
      slots,
      shell: new Shell(program),
      scheduler: new Scheduler(options, slots),
    });
    this.nodes = program.map(({ uses, assigns, pace }, index) =>
      nodeAt(index + 1, {
        reads: uses,
        writes: assigns ? [{ name: assigns, how: 'set' }] : [],
        pace,
      }),
    );
    this.send({ type: 'leader', parent: 0 });
  }

  /** As in the daemon, the answer to "validate" comes before any other event. */
  send(event) {
    for (let next = event; next; next = this.#replies.shift()) {
      for (const action of this.scheduler.handle({ leader: LEADER, ...next, now: this.now })) {
        this.#perform(action);
      }
      const busy = [...this.attempts.values()].filter(
        ({ phase, paused }) => phase === 'running' && !paused,
      ).length;
      if (this.options.slotsAreStrict) {
        assert.ok(
          busy + Number(this.#leader.phase === 'running') <= this.slots,
          `${busy} attempts run in ${this.slots} slots`,
        );
      }
    }
  }

  #perform(action) {
    const attempt = this.attempts.get(action.attempt);
    if (attempt) assert.notEqual(attempt.phase, 'released', `${action.type} of a released attempt`);
    switch (action.type) {
      case 'run':
        this.#answer({ phase: 'running' });
        return action.snapshot && this.#snapshot();
      case 'request-snapshot':
        return this.#snapshot();
      case 'validate':
        return this.#validate(attempt);
      case 'commit':
        assert.deepEqual(
          [attempt.line, attempt.validAt],
          [this.shell.line, this.#leader.arrival],
          'a commit needs a validation at this arrival',
        );
        if (this.options.sandboxKilling && attempt.command.writes.length > 0) {
          assert.ok(
            [...this.attempts.values()].every(({ isAlive }) => !isAlive),
            'a sandbox is alive during a commit',
          );
        }
        return this.#answer({ phase: 'committing', attempt });
      case 'admit-scout':
        return Object.assign(this.scouts.get(action.scout) ?? {}, { isMoving: true });
      case 'proceed':
        return this.#proceed(action);
      case 'stop-scout':
        return this.scouts.delete(action.scout);
      case 'start':
        return this.#start(action);
      case 'pause':
      case 'resume':
        return (attempt.paused = action.type === 'pause');
      case 'release':
        return (attempt.phase = 'released');
    }
  }

  #answer(next) {
    assert.equal(this.#leader.phase, 'asking', 'an answer that nobody is waiting for');
    Object.assign(this.#leader, next);
  }

  #snapshot() {
    const scout = ++this.#lastSnapshot;
    this.scouts.set(scout, {
      line: this.shell.line,
      variables: { ...this.shell.variables },
      isMoving: false,
    });
    this.#inFlight.push({
      type: 'snapshot',
      scout,
      arrival: this.#leader.arrival,
      startedAt: this.now,
    });
  }

  #validate(attempt) {
    assert.equal(attempt.phase, 'finished');
    const path = attempt.command.reads.find(
      (read, index) => this.shell.files[read] !== attempt.contents[index],
    );
    if (path === undefined) attempt.validAt = this.#leader.arrival;
    this.#replies.push({
      attempt: attempt.id,
      ...(path === undefined
        ? { type: 'valid' }
        : { type: 'failed', cause: { kind: 'stale', path } }),
    });
  }

  #proceed({ scout, heir, advice }) {
    const { line, variables, isMoving } =
      this.scouts.get(scout) ?? assert.fail('advice for a scout that is gone');
    assert.ok(!isMoving, 'advice for a scout that is not at a node');
    const { assigns } = this.program[line - 1];
    const guess = {
      status: advice.status ?? 0,
      assigned: assigns ? { [assigns]: PLACEHOLDER } : {},
    };
    const { status, assigned } = advice.kind === 'result' ? JSON.parse(advice.effects) : guess;
    this.scouts.set(heir ?? scout, {
      line: lineAfter(line, status),
      variables: { ...variables, ...assigned },
      isMoving: true,
    });
  }

  #start({ attempt: id, seed, node, layers }) {
    const { line, variables } =
      this.scouts.get(seed) ?? assert.fail('a start from a seed that is gone');
    assert.equal(line, node.source.line);
    const below = layers.map((layer) => this.attempts.get(layer));
    assert.ok(
      below.every((layer) => layer.phase === 'finished' && layer.line < line),
      'a layer must be a finished attempt of an earlier line',
    );
    this.attempts.set(id, {
      id,
      line,
      command: this.program[line - 1],
      variables,
      below,
      contents: [],
      phase: 'running',
      isAlive: true,
    });
  }

  #stepAttempt(attempt) {
    const { id, command, line, variables, contents, below } = attempt;
    const path = command.reads[contents.length];
    if (path !== undefined) {
      const provider = below.findLast((layer) => layer.command.writes.includes(path));
      contents.push(provider ? provider.outcome.value : this.shell.files[path]);
      return this.send({
        type: 'progress',
        attempt: id,
        progress: progressOf({ reads: [{ path, provider: provider?.id }] }),
      });
    }
    if (command.isBarrier) {
      return this.send({
        type: 'failed',
        attempt: id,
        cause: { kind: 'barrier', detail: 'uses the network' },
      });
    }
    if (!attempt.outcome) {
      attempt.outcome = evaluate(command, line, variables, contents);
      return this.send({
        type: 'progress',
        attempt: id,
        progress: progressOf({ writes: command.writes }),
      });
    }
    Object.assign(attempt, { phase: 'finished', isAlive: false });
    const { outcome } = attempt;
    const missed =
      outcome.status === 0 ? [] : command.reads.filter((_, index) => contents[index] === undefined);
    const facts = {
      status: outcome.status,
      changesVariables: Boolean(command.assigns),
      uses: this.nodes[line - 1].uses,
      effects: JSON.stringify(outcome),
    };
    this.send({
      type: 'finished',
      attempt: id,
      result: resultOf({ ...facts, writes: command.writes, missed }),
    });
  }

  #stepScout(id, scout) {
    const command = this.program[scout.line - 1];
    if (!command) return this.#loseScout(id);
    scout.isMoving = false;
    const paths = command.namesFiles
      ? { ...NO_PATHS, reads: command.reads, outputs: command.writes }
      : NO_PATHS;
    this.send({
      type: 'announce',
      scout: id,
      node: this.nodes[scout.line - 1],
      state: stateOf(scout.variables),
      paths,
    });
  }

  #loseScout(id) {
    this.scouts.delete(id);
    this.#inFlight = this.#inFlight.filter(({ scout }) => scout !== id);
    this.send({ type: 'scout-gone', scout: id });
  }

  #stepLeader() {
    const { shell } = this;
    const leader = this.#leader;
    const node = this.nodes[shell.line - 1];
    if (leader.phase === 'between') {
      this.#leader = { phase: 'asking', arrival: leader.arrival + 1, startedAt: this.now };
      return this.send({
        type: 'arrive',
        arrival: leader.arrival + 1,
        node,
        watched: true,
        state: stateOf(shell.variables),
      });
    }
    if (leader.phase === 'running' && !leader.outcome) {
      return shell.writeFiles((leader.outcome = shell.evaluate()));
    }
    const isCommit = leader.phase === 'committing';
    const outcome = isCommit ? leader.attempt.outcome : leader.outcome;
    this.commits += Number(isCommit);
    shell.pass(outcome);
    leader.phase = 'between';
    const { arrival, startedAt } = leader;
    this.send(
      isCommit
        ? { type: 'committed' }
        : {
            type: 'done',
            arrival,
            node,
            status: outcome.status,
            startedAt,
            tookMs: this.now - startedAt,
          },
    );
  }

  #bury(attempt) {
    attempt.isAlive = false;
    this.send({ type: 'dead', attempt: attempt.id });
  }

  /** The ordinary things that can happen next. A shell that waits while there are none is stuck. */
  moves() {
    const attempts = [...this.attempts.values()];
    return [
      ...(this.#inFlight.length > 0 ? [() => this.send(this.#inFlight.shift())] : []),
      ...[...this.scouts]
        .filter(([, { isMoving }]) => isMoving)
        .map(
          ([id, scout]) =>
            () =>
              this.#stepScout(id, scout),
        ),
      ...attempts
        .filter(({ phase, paused }) => phase === 'running' && !paused)
        .map((attempt) => () => this.#stepAttempt(attempt)),
      ...attempts
        .filter(({ phase, isAlive }) => phase === 'released' && isAlive)
        .map((attempt) => () => this.#bury(attempt)),
      ...(this.#leader.phase === 'asking' || !this.shell.command ? [] : [() => this.#stepLeader()]),
    ];
  }

  /** The things that can go wrong next. */
  mishaps() {
    const live = [...this.attempts.values()].filter(({ phase }) => phase !== 'released');
    const refuse = () => {
      this.#leader.phase = 'running';
      this.send({ type: 'refused', detail: 'the disk is full' });
    };
    return [
      ...(this.#leader.phase === 'committing' ? [refuse] : []),
      ...(this.#leader.phase === 'asking'
        ? [() => this.send({ type: 'abandon', detail: '' })]
        : []),
      ...live.map(
        ({ id }) =>
          () =>
            this.send({ type: 'failed', attempt: id, cause: { kind: 'fault', detail: 'killed' } }),
      ),
      ...[...this.scouts.keys()].map((id) => () => this.#loseScout(id)),
      ...[1, 2, 4].map((slots) => () => this.send({ type: 'tick', slots: (this.slots = slots) })),
    ];
  }
}

module.exports = { World, runSequentially };
