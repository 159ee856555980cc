// Scripts of one statement on each line, with the files and variables that each line writes. They
// are the ground truth for what --explain says.
const { Random } = require('./random');

const FILES = ['f', 'g', 'h'];
const VARIABLES = ['x', 'y'];
const ROUNDS = 3;

function statement(random) {
  const [file, source] = [random.pick(...FILES), random.pick(...FILES)];
  const [name, other] = [random.pick(...VARIABLES), random.pick(...VARIABLES)];
  const isSlow = random.chance(0.75);
  const program = isSlow ? 'slow' : 'work';
  const run = (text) => `${program} -c '${text}'`;
  const node = (text, writes = [], rounds = 1) => ({ text, writes, isSlow, rounds });
  const plain = (text, writes = []) => ({ text, writes, isSlow: false });
  const inLoop = (text) => `for round in $(seq ${ROUNDS}); do ${text}; done`;
  const barrier = 'date +%N > /dev/null';
  return random.weighted(
    [3, () => node(`${program} echo "$${name}" > ${file}`, [file])],
    [2, () => node(run(`echo more >> ${file}`), [file])],
    [3, () => node(run(`${barrier}; echo late >> ${file}`), [file])],
    [2, () => node(run(`${barrier}; cat ${source}`))],
    [3, () => node(`${program} cat ${source}`)],
    [3, () => node(run(`cat ${source}`))],
    [2, () => node(run(`cksum ${source} > part; mv part ${file}`), [file, 'part'])],
    [3, () => node(`${name}=$(${program} cksum ${source})`, [`$${name}`])],
    [2, () => node(`${name}=$(${run(`${barrier}; cksum ${source}`)})`, [`$${name}`])],
    [3, () => node(`${program} echo "$${name}"`)],
    [
      1,
      () => node(inLoop(run(`cksum ${file} > part; cat part >> ${file}`)), [file, 'part'], ROUNDS),
    ],
    [1, () => node(inLoop(`${program} echo "$round" "$${name}"`), ['$round'], ROUNDS)],
    [1, () => plain(`echo "$${other}" >> ${file}`, [file])],
    [1, () => plain(`${name}="$${other}."`, [`$${name}`])],
    [1, () => plain(`read -r ${name} < ${source}`, [`$${name}`])],
    [1, () => plain(random.pick('set -e', 'set +e', 'cd .', ': nothing'))],
  );
}

/** Returns the script's lines, as `{ text, writes, isSlow, rounds }`, and its set-up. */
function generateKnownWriters(seed) {
  const random = new Random(seed);
  const first = { text: 'slow sleep 0.3', writes: [], isSlow: true, rounds: 1 };
  return {
    setup: FILES.map((file) => `echo start > ${file}`).join('\n'),
    statements: [first, ...random.several(7, 10, () => statement(random))],
    options: `-j ${random.pick(2, 4, 8)}`,
  };
}

module.exports = { generateKnownWriters };
