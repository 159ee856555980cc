// Commands under --width, with the real bash as the oracle.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const { join } = require('node:path');

const { lines } = require('./cases');
const { HS, withSandbox } = require('./sandbox');

/**
 * Runs each command on a line of its own, and returns those that were split. In `run`, $SH is the
 * shell.
 */
function compare(commands, settings) {
  const { a = '', b = '', block = 16, width = 2 } = settings;
  const { head = [], setup = '', options = '', run = '$SH script.sh' } = settings;
  const script = lines(
    ...head,
    ...commands.map((command) => `${command}; echo "[\${PIPESTATUS[*]}]"`),
  );
  return withSandbox(async (sandbox) => {
    const observe = (shell) => {
      sandbox.reset(script, setup);
      for (const [name, text] of Object.entries({ a, b })) {
        fs.writeFileSync(join(sandbox.work, name), text, 'latin1');
      }
      return sandbox.observe(run.replace('$SH', shell), { HS_BLOCK_SIZE: String(block) });
    };
    const expected = await observe('bash');
    // A report makes the daemon hear of quick commands too, and --window 0 keeps them all in the
    // real shell.
    const actual = await observe(
      `${HS} --stats ${sandbox.statsFile} --report ${sandbox.scratch}/run.csv --window 0 -w ${width} ${options}`,
    );
    const byCommand = ({ stdout }) =>
      stdout.split(/(?<=\[[\d ]+\]\n)/).map((output, index) => [commands[index], output]);
    const input = JSON.stringify({ a, b, block }).slice(0, 1500);
    byCommand(actual).forEach((result, index) =>
      assert.deepEqual(
        result,
        byCommand(expected)[index],
        `${JSON.stringify([result, byCommand(expected)[index]]).slice(0, 1500)} for ${input}`,
      ),
    );
    assert.deepEqual(actual, expected);
    const split = sandbox.stats().commands.filter((command) => command.width > 1);
    return commands.filter((_, index) =>
      split.some(({ line }) => line === head.length + index + 1),
    );
  });
}

module.exports = { compare };
