// Turns a seed into a test program: a script, the files that it starts with, and options for hs.
const { FileOperations } = require('./file-operations');
const { ObservedCommands } = require('./observed-commands');
const { Random } = require('./random');
const { Rounds } = require('./rounds');
const { WRAPPER } = require('./shell-features');
const { Statements, nap } = require('./statements');
const { renderBlock } = require('./tree');

/** Give this to hs, to turn the scripts' delays on. */
const WITH_DELAYS = { NAP: 'sleep' };

const OBSERVED_EVERY = 4;
const ROUNDS_EVERY = 3;
const LATEST_KILL = 10;

const DECLARATIONS = 'declare -A table; pointer=x';
const SUMMARY = 'echo "end $? ${PIPESTATUS[*]}"; declare -p x y list table count';

/**
 * Lasts until hs has logged one of the events, so that a slow machine speculates too. Under bash
 * there is no log.
 */
function leadIn(events, seconds) {
  // Other hosts take longer to come up than any of these events.
  if (/--(ssh|slurm)/.test(process.env.HS_TEST_OPTIONS ?? '')) return 'HOLD_ROUNDS=300 hold';
  const waiting = `[ -e "$HS_TEST_LOG" ] && [ $((round += 1)) -lt 100 ] && ! grep -Eq "< (${events})" "$HS_TEST_LOG"`;
  return `work -c 'while ${waiting}; do sleep 0.04; done; ${nap(seconds)}'`;
}

function optionsFrom(random) {
  return [
    `-j ${random.pick(2, 3, 4, 8, 8)}`,
    random.chance(0.85) && '--speculate-immediately',
    random.chance(0.2) && `--window ${random.pick(2, 4, 50)}`,
    random.chance(0.15) && '--sandbox-killing',
    random.chance(0.15) && '--env-check-all-nodes-on-wait',
    random.chance(0.15) && '--overlap-sleep',
  ]
    .filter(Boolean)
    .join(' ');
}

/**
 * A few commands beside an observer, who may kill the shell at the `killAt`th change that it makes.
 */
function generateObserved(seed) {
  const random = new Random(seed);
  const commands = new ObservedCommands(random, new FileOperations(random));
  return {
    seed,
    isObserved: true,
    killAt: random.chance(0.5) ? random.between(1, LATEST_KILL) : 0,
    options: '-j 4 --speculate-immediately',
    leadIn: leadIn('finished|scout-gone', 0.1),
    setup: commands.setup(),
    body: [...random.several(2, 3, () => commands.command()), 'echo "end $?"'],
  };
}

function generateMixed(seed) {
  const random = new Random(seed);
  const files = new FileOperations(random);
  const statements = new Statements(random, files);
  return {
    seed,
    options: optionsFrom(random),
    leadIn: leadIn(
      random.pick('finished|scout-gone', 'finished|scout-gone', 'announce'),
      random.pick(0.05, 0.1, 0.2),
    ),
    setup: files.setup(),
    body: [
      DECLARATIONS,
      WRAPPER,
      ...random.several(0, 2, () => statements.definition()),
      ...random.several(5, 10, () => statements.statement({ depth: 0 })),
      SUMMARY,
    ],
  };
}

/** One long loop, on few slots. */
function generateRounds(seed) {
  const random = new Random(seed);
  const files = new FileOperations(random);
  const rounds = new Rounds(random, new Statements(random, files));
  return {
    seed,
    options: `-j ${random.pick(2, 3, 3)} --speculate-immediately`,
    leadIn: leadIn('finished|scout-gone', 0.05),
    setup: files.setup(),
    body: [DECLARATIONS, WRAPPER, ...rounds.script(), SUMMARY],
  };
}

function generate(seed) {
  if (seed % OBSERVED_EVERY === 0) return generateObserved(seed);
  return seed % ROUNDS_EVERY === 0 ? generateRounds(seed) : generateMixed(seed);
}

const scriptOf = (program) => `${program.leadIn}\n${renderBlock(program.body)}\n`;

/** Some set-up commands fail, such as a link to a missing file, and that is no error. */
const setupOf = (program) => `{\n${renderBlock(program.setup)}\n} 2> /dev/null || :`;

module.exports = {
  WITH_DELAYS,
  generate,
  generateMixed,
  generateObserved,
  generateRounds,
  scriptOf,
  setupOf,
};
