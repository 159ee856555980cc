// Signals while the real shell waits for an attempt, where under bash the command itself would be
// running.
const assert = require('node:assert/strict');
const { spawn } = require('node:child_process');
const { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } = require('node:fs');
const { join } = require('node:path');
const { describe, test } = require('node:test');

const { lines } = require('./support/cases');
const { snapshot, until, withSandbox } = require('./support/sandbox');

const stateOf = (pid) =>
  existsSync(`/proc/${pid}`)
    ? readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ').at(-1)[0]
    : 'gone';

/**
 * Starts the shell as a terminal would: alone in its process group, with default signal handling.
 */
function startShell(sandbox, shell) {
  const [program, ...options] = shell.trim().split(/ +/);
  const child = spawn(program, [...options, 'script.sh'], {
    cwd: sandbox.work,
    env: sandbox.env,
    detached: true,
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (data) => (output += data));
  const ended = new Promise((resolve) =>
    child.on('close', (status, signal) =>
      resolve({ status, signal, output, files: snapshot(sandbox.work) }),
    ),
  );
  return { pid: child.pid, ended };
}

const script = (first, seconds, handler = '') =>
  lines(
    first,
    `work -c 'until [ -e "$HOME/go" ]; do sleep 0.02; done'`,
    `work -c '${handler}sleep ${seconds}; touch slow'`,
    'work touch later',
    'echo end',
  );
const sleeper = (sandbox, seconds) =>
  sandbox.processes().find(({ command }) => command === `sleep ${seconds}`);

async function reachLongCommand(sandbox, shell, seconds) {
  const gate = join(sandbox.home, 'go');
  rmSync(gate, { force: true });
  const run = startShell(sandbox, shell);
  await until(() => shell === 'bash' || sleeper(sandbox, seconds));
  await until(() => sandbox.processes().some(({ command }) => command.startsWith('sh -c until')));
  writeFileSync(gate, '');
  await until(
    () => sleeper(sandbox, seconds) && (shell === 'bash' || /< arrive line=3/.test(sandbox.log())),
  );
  // A command that is started again gets as long as this to install its handlers.
  await new Promise((resolve) => setTimeout(resolve, 600));
  return run;
}

const CASES = {
  'Ctrl-C': { signal: 'SIGINT', first: "trap 'echo cleanup' EXIT" },
  'Ctrl-C with a trap that goes on': { signal: 'SIGINT', first: 'trap \'echo "caught $?"\' INT' },
  'Ctrl-C without a trap': { signal: 'SIGINT', first: ':' },
  'SIGTERM with a trap': { signal: 'SIGTERM', first: "trap 'echo caught; exit 9' TERM" },
  'Ctrl-C, and a program in the EXIT trap': {
    signal: 'SIGINT',
    first: 'trap \'touch cleaned; echo "touch: $?"\' EXIT',
  },
  'SIGTERM, and a substitution in its trap': {
    signal: 'SIGTERM',
    first: 'trap \'echo "$(basename /a/b)"; exit\' TERM',
  },
  "Ctrl-C reaches the command's own handler": {
    signal: 'SIGINT',
    first: ':',
    handler: 'trap "touch saved; exit 0" INT; ',
  },
  SIGXCPU: { signal: 'SIGXCPU', first: "ulimit -c 0; trap 'echo caught' XCPU" },
  SIGHUP: { signal: 'SIGHUP', first: ':' },
  SIGKILL: { signal: 'SIGKILL', first: ':' },
  'a trapped signal for the shell alone lets the command finish': {
    signal: 'SIGUSR1',
    first: "trap 'ls' USR1",
    alone: true,
    seconds: 3,
  },
  'SIGPIPE for the shell alone runs its trap': {
    signal: 'SIGPIPE',
    first: "trap 'echo caught' PIPE",
    alone: true,
    seconds: 3,
  },
  'a fatal signal for the shell alone lets the command finish': {
    signal: 'SIGTERM',
    first: ':',
    alone: true,
    seconds: 3,
  },
};

describe('signals', { concurrency: 4 }, () => {
  for (const [name, { signal, first, alone, handler, seconds = 60 }] of Object.entries(CASES)) {
    test(name, () =>
      withSandbox(async (sandbox) => {
        const results = [];
        for (const shell of ['bash', sandbox.hs('-j 4 --speculate-immediately')]) {
          sandbox.reset(script(first, seconds, handler));
          const { pid, ended } = await reachLongCommand(sandbox, shell, seconds);
          process.kill(alone ? pid : -pid, signal);
          results.push(await ended);
        }
        assert.deepEqual(results[1], results[0]);
        assert.match(sandbox.log(), /> start line=3/);
        assert.deepEqual(await sandbox.leftovers(), []);
      }),
    );
  }

  test('the EXIT trap cleans up after a command that a subshell starts again', () =>
    withSandbox(async (sandbox) => {
      const first = "trap 'rm -f part' EXIT; for round in 1; do";
      sandbox.reset(`${script(first, 60, 'sleep 0.1; touch part; ')}done | cat\n`);
      const shell = sandbox.hs('-j 4 --speculate-immediately');
      const { pid, ended } = await reachLongCommand(sandbox, shell, 60);
      process.kill(-pid, 'SIGTERM');
      const { signal, files } = await ended;
      assert.deepEqual([signal, './part' in files], ['SIGTERM', false]);
      assert.match(sandbox.log(), /> start line=3[^]*< abandon/);
    }));

  test('Ctrl-Z stops the attempts too, and they go on afterwards', () =>
    withSandbox(async (sandbox) => {
      sandbox.reset(script(':', 60));
      const { pid, ended } = await reachLongCommand(
        sandbox,
        sandbox.hs('-j 4 --speculate-immediately'),
        60,
      );
      const attempt = sleeper(sandbox, 60).pid;
      // The kernel drops SIGTSTP for a group that no shell is watching over.
      process.kill(-pid, 'SIGSTOP');
      await until(() => /[tT]/.test(stateOf(attempt)));
      process.kill(-pid, 'SIGCONT');
      await until(() => stateOf(attempt) === 'S');
      assert.match(sandbox.log(), /> pause[^]*> resume/);
      process.kill(-pid, 'SIGKILL');
      await ended;
    }));

  test('an attempt that was stopped and resumed is still committed', () =>
    withSandbox(async (sandbox) => {
      sandbox.reset(script(':', 2));
      const { pid, ended } = await reachLongCommand(
        sandbox,
        sandbox.hs('-j 4 --speculate-immediately'),
        2,
      );
      process.kill(-pid, 'SIGSTOP');
      await until(() => /> pause/.test(sandbox.log()));
      process.kill(-pid, 'SIGCONT');
      const { status, output, files } = await ended;
      assert.deepEqual([status, output, './slow' in files], [0, 'end\n', true]);
      assert.match(sandbox.log(), /line 3: committed/);
    }));

  test('the next run sweeps up what a power cut left, and spares a run in progress', () =>
    withSandbox(async (sandbox) => {
      sandbox.reset(script(':', 60));
      const { pid, ended } = await reachLongCommand(
        sandbox,
        sandbox.hs('-j 4 --speculate-immediately'),
        60,
      );
      const [alive] = sandbox.runFolders();
      const abandoned = join(sandbox.scratch, 'hs-run-ABCDEF');
      mkdirSync(join(abandoned, '7/upper0'), { recursive: true, mode: 0o700 });
      writeFileSync(join(abandoned, 'alive'), '');

      await sandbox.start(`${sandbox.hs()} -c 'hold; work true; :'`).result;
      await until(() => sandbox.runFolders().length === 1);
      assert.deepEqual(sandbox.runFolders(), [alive]);
      process.kill(-pid, 'SIGKILL');
      await ended;
    }));

  test("it sweeps up a folder that was half made or half removed, and spares a user's", () =>
    withSandbox(async (sandbox) => {
      const setup = lines(
        'cd "$HS_SCRATCH"; mkdir -m 700 hs-run-{backup,empty0,making,ending}',
        'echo precious > hs-run-backup/data',
        'touch hs-run-making/hs-starting hs-run-ending/{hs-ending,rest}',
        'touch -d yesterday hs-run-*',
      );
      sandbox.reset('', setup);
      await sandbox.start(`${sandbox.hs()} -c 'hold; work true; :'`).result;
      await until(() => sandbox.runFolders().length <= 1 && sandbox.processes().length === 0);
      assert.deepEqual(sandbox.runFolders(), ['hs-run-backup']);
      assert.equal(readFileSync(join(sandbox.scratch, 'hs-run-backup/data'), 'utf8'), 'precious\n');
    }));
});
