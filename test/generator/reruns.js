// Runs a generated program several times with --cache, and edits its files and its text in between.
const { readdirSync, writeFileSync } = require('node:fs');
const { join } = require('node:path');

const { snapshot, withSandbox } = require('../support/sandbox');
const { differentResults } = require('./compare');
const { FileOperations } = require('./file-operations');
const { WITH_DELAYS, generateMixed, generateRounds, setupOf } = require('./generate');
const { look } = require('./observer');
const { Random } = require('./random');
const { Statements } = require('./statements');
const { renderBlock } = require('./tree');

const ROUNDS_EVERY = 4;
/** The statements before these declare what the others need. */
const FIXED_STATEMENTS = 2;
const IN_OWN_GROUP = 'timeout -s KILL 80 setsid';

/** The same size and time, so that only the content tells. */
const disguisedChange = (file) =>
  `[ -f ${file} ] && tr a-y b-z < ${file} > "$HOME/new" && touch -r ${file} "$HOME/new" && cp --preserve=timestamps "$HOME/new" ${file}`;

function fileEdit(random, files) {
  const file = files.literalFile();
  return random.weighted(
    [3, () => `echo edit${random.between(1, 3)} > ${file}`],
    [2, () => `echo more >> ${file}`],
    [2, () => disguisedChange(file)],
    [2, () => `cat ${file} > "$HOME/same" && cat "$HOME/same" > ${file}`],
    [2, () => `rm -rf ${file}`],
    [1, () => `rm -f ${file}; ln -s ${files.literalFile()} ${file}`],
    [1, () => `rm -f ${file}; ln ${files.literalFile()} ${file}`],
    [1, () => `chmod ${random.pick('600', '755', '444')} ${file}`],
    [1, () => `mv ${file} ${files.literalFile()}`],
  );
}

/** Positions are fractions, so that an edit still applies when the script has been shrunk. */
function scriptEdit(random, statements) {
  const at = random.fraction();
  return random.weighted(
    [3, () => ({ at, insert: random.pick('# a remark', 'unused=1', 'spare() { :; }') })],
    [2, () => ({ at, insert: `${random.pick('x', 'y', 'export EXTRA')}=${random.between(1, 3)}` })],
    [2, () => ({ at, insert: statements.statement({ depth: 0 }) })],
    [1, () => ({ at, insert: statements.definition() })],
    [1, () => ({ at })],
  );
}

function rerunFrom(random, files, statements) {
  return {
    // Most commands then find what they found before, and their outputs have to be restored.
    startsAfresh: random.chance(0.5),
    fileEdits: random.several(0, 2, () => fileEdit(random, files)),
    scriptEdits: random.chance(0.5)
      ? random.several(1, 2, () => scriptEdit(random, statements))
      : [],
    jobs: random.pick(1, 2, 4),
  };
}

function generateReruns(seed) {
  const program = (seed % ROUNDS_EVERY === 0 ? generateRounds : generateMixed)(seed);
  const random = new Random(~seed);
  const files = new FileOperations(random);
  const statements = new Statements(random, files);
  const first = { startsAfresh: true, fileEdits: [], scriptEdits: [], jobs: random.pick(1, 2, 4) };
  const later = random.several(2, 2, () => rerunFrom(random, files, statements));
  return { ...program, leadIn: '', options: '--cache', runs: [first, ...later] };
}

function edited(body, { at, insert }) {
  const index = FIXED_STATEMENTS + Math.floor(at * Math.max(body.length - FIXED_STATEMENTS - 1, 0));
  return insert === undefined ? body.toSpliced(index, 1) : body.toSpliced(index, 0, insert);
}

/** The script of each run. */
function scriptsOf({ body, runs }) {
  let current = body;
  return runs.map(({ scriptEdits }) => {
    current = scriptEdits.reduce(edited, current);
    return `${renderBlock(current)}\n`;
  });
}

function describeReruns(program) {
  const scripts = scriptsOf(program);
  const runs = program.runs.map(({ startsAfresh, fileEdits, jobs }, index) => {
    const edits = [...(startsAfresh ? ['# the set-up, in an empty folder'] : []), ...fileEdits];
    const script = scripts[index] === scripts[index - 1] ? '# the same script\n' : scripts[index];
    return `--- before run ${index + 1}, with -j ${jobs}\n${edits.join('\n')}\n--- script\n${script}`;
  });
  return `--- set-up\n${setupOf(program)}\n${runs.join('')}`;
}

/** `shellFor` gets the number of jobs. Returns what each run has left. */
async function runAll(sandbox, program, shellFor, env) {
  const results = [];
  for (const [index, script] of scriptsOf(program).entries()) {
    const { startsAfresh, fileEdits, jobs } = program.runs[index];
    if (startsAfresh) sandbox.reset(script, setupOf(program));
    await sandbox.start(['true', ...fileEdits].join('\n')).result;
    writeFileSync(join(sandbox.work, 'script.sh'), script, 'latin1');
    const result = await sandbox.start(`${IN_OWN_GROUP} ${shellFor(jobs)} script.sh`, env).result;
    results.push({
      ...result,
      log: sandbox.log(),
      finalState: look(sandbox),
      files: snapshot(sandbox.work),
      temporaryFiles: readdirSync(sandbox.tmp).length,
    });
    writeFileSync(sandbox.logFile, '');
  }
  return results;
}

function differencesOf(expected, actual) {
  return expected.flatMap((result, index) =>
    differentResults(result, actual[index]).map((difference) => ({
      ...difference,
      what: `run ${index + 1}: ${difference.what}`,
    })),
  );
}

function compareReruns(program) {
  return withSandbox(async (sandbox) => {
    const runBash = (env) => runAll(sandbox, program, () => 'bash', env);
    const expected = await runBash();
    const hsFor = (jobs) => sandbox.hs(`${program.options} -j ${jobs}`);
    // Most generated commands are quick, and only a stored one can be reused wrongly.
    const actual = await runAll(sandbox, program, hsFor, { ...WITH_DELAYS, HS_CACHE_ALL: '1' });
    const differences = differencesOf(expected, actual);
    const leftovers = await sandbox.leftovers();
    if (leftovers.length > 0) differences.push({ what: 'leftovers', bash: [], hs: leftovers });
    const again = differences.length > 0 && (await runBash(WITH_DELAYS));
    const log = actual.map((result) => result.log).join('');
    const countOf = (pattern) => log.match(pattern)?.length ?? 0;
    return {
      differences,
      bashVaries: again && differencesOf(expected, again).length > 0,
      log,
      commits: countOf(/: attempt \d+ committed$/gm),
      spanCommits: 0,
      hits: countOf(/: cached, status /g),
    };
  });
}

module.exports = { compareReruns, describeReruns, generateReruns };
