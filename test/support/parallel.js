// Compares hs-parallel with GNU parallel. In a command, $P is the program under test.
const assert = require('node:assert/strict');

const { HS, withSandbox } = require('./sandbox');

const PARALLEL = `${HS}-parallel`;
const SETUP = String.raw`printf '%s\n' a b c > abc; printf 'x,y\n1, 2\n3,d/e.f\n' > table; printf 'a b\0it'"'"'s\0-n\0two\nlines\0\377$x\0' > odd`;
/** Shows a job log without its times. */
const LOG = '; cut -f 1,2,5- log; rm log';

const withProgram = (command, program) => command.replace(/\$P\b/g, program);

async function resultOf(sandbox, command, program) {
  sandbox.reset('', SETUP);
  const env = { SHELL: '/bin/bash', PARALLEL_SHELL: '/bin/bash' };
  const result = await sandbox.observe(withProgram(command, program), env);
  // Notices are tested by themselves, and GNU parallel's warnings are its own.
  const stderr = result.stderr
    .replace(
      /^hs-parallel: .*--independent\.?\n|^parallel: Warning: (A record|The first).*\n/gm,
      '',
    )
    .replaceAll('hs-parallel:', 'parallel:');
  return { ...result, stderr };
}

/** `ways` are hs-parallel's options for each run, as texts or as functions of the sandbox. */
async function compare(command, ways, inspect = () => undefined) {
  await withSandbox(async (sandbox) => {
    const expected = await resultOf(sandbox, command, 'parallel --will-cite -j1');
    for (const way of ways) {
      const options = typeof way === 'function' ? way(sandbox) : way;
      const result = await resultOf(sandbox, command, `${PARALLEL} ${options}`);
      inspect(sandbox, result);
      assert.deepEqual({ options, ...result }, { options, ...expected });
    }
    assert.deepEqual(await sandbox.leftovers(), []);
  });
}

/** Without GNU parallel. */
const run = (command) =>
  withSandbox((sandbox) => {
    sandbox.reset('', SETUP);
    return sandbox.start(withProgram(command, PARALLEL)).result;
  });

module.exports = { LOG, PARALLEL, SETUP, compare, run, withProgram };
