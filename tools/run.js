// How the tools run programs and report failure.
const { spawnSync } = require('node:child_process');
const { mkdirSync, readdirSync } = require('node:fs');
const { join } = require('node:path');

const ROOT = join(__dirname, '..');
/** Of a failed step's output, at the end of a run. */
const MOST_REPEATED_CHARACTERS = 6000;

/** A failure that its message explains, so it needs no stack trace. */
class Failure extends Error {}

/**
 * Runs a program in the project's folder, and throws unless it succeeds. Returns its output, if
 * that is piped.
 */
function run(program, args, options = {}) {
  const { error, status, signal, stdout } = spawnSync(program, args, {
    cwd: ROOT,
    stdio: 'inherit',
    encoding: 'utf8',
    ...options,
  });
  if (error) throw new Failure(`cannot run ${program}: ${error.message}`);
  if (status !== 0) throw new Failure(`${program} ended with ${signal ?? `status ${status}`}`);
  return stdout;
}

const outputOf = (program, args, options) =>
  run(program, args, { stdio: ['ignore', 'pipe', 'inherit'], ...options });

/**
 * Runs npm on a folder and compiles nothing, whatever options the npm that runs this script was
 * given.
 */
function runNpm(folder, args, stdout = 2) {
  const isInherited = ([key]) => !/^npm_config_(include|omit|allow_scripts)$/i.test(key);
  const env = Object.fromEntries(Object.entries(process.env).filter(isInherited));
  const options = ['--ignore-scripts', '--global=false', '--location=project', '--dry-run=false'];
  run('npm', [...args, ...options, `--prefix=${folder}`], {
    cwd: folder,
    env,
    stdio: ['ignore', stdout, 2],
  });
}

const fetchModules = (folder, ...args) => runNpm(folder, args);

/** Copies the project as it is, with its times, so that make finds nothing to do again. */
function copyProject(folder, leftOut = []) {
  mkdirSync(folder, { recursive: true });
  const names = readdirSync(ROOT).filter((name) => name !== '.git' && !leftOut.includes(name));
  run('cp', ['-a', '--', ...names, folder]);
}

const isRoot = () => process.geteuid?.() === 0;

/**
 * Runs named steps, all of them even if one fails, and says how long each took. `{ skip: why }` is
 * a step too. Returns the name and the message of each that failed.
 */
function trySteps(steps) {
  const failures = [];
  for (const [name, step] of Object.entries(steps)) {
    if (step.skip) {
      console.log(`== ${name}: SKIPPED, because ${step.skip}`);
      continue;
    }
    const start = performance.now();
    let verdict = 'ok';
    try {
      step();
    } catch (error) {
      if (!(error instanceof Failure)) throw error;
      failures.push({ name, message: error.message });
      verdict = 'FAILED';
    }
    console.log(`== ${name}: ${verdict} (${((performance.now() - start) / 1000).toFixed(1)} s)`);
  }
  return failures;
}

/** Failures are told at the end, where a reader of a long log looks. */
function reportFailures(failures) {
  for (const { name, message } of failures) console.error(`${name}: ${message}`);
  const names = failures.map(({ name }) => name);
  if (names.length > 0) throw new Failure(`failed: ${names.join(', ')}`);
}

const runSteps = (steps) => reportFailures(trySteps(steps));

async function main(task) {
  try {
    await task();
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    console.error(`hs: ${error.message}`);
    process.exitCode = 1;
  }
}

module.exports = {
  Failure,
  MOST_REPEATED_CHARACTERS,
  ROOT,
  copyProject,
  fetchModules,
  isRoot,
  main,
  outputOf,
  reportFailures,
  run,
  runNpm,
  runSteps,
  trySteps,
};
