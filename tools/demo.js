// npm run demo: runs the example under bash and under hs, and compares times and results.
const { createHash } = require('node:crypto');
const fs = require('node:fs');
const { availableParallelism, tmpdir } = require('node:os');
const { join } = require('node:path');
const { isDeepStrictEqual } = require('node:util');

const { Failure, ROOT, main, outputOf, run } = require('./run');
const { requireSpeculation, setUp } = require('./set-up');

const SCRIPT = join(ROOT, 'examples/digest-books.sh');

function measure(label, program, options, folder) {
  fs.mkdirSync(folder);
  run('bash', [join(ROOT, 'examples/make-books.sh')], { cwd: folder });
  console.log(`\n$ ${label} examples/digest-books.sh`);
  const start = performance.now();
  const output = outputOf(program, [...options, SCRIPT], { cwd: folder });
  const seconds = (performance.now() - start) / 1000;
  process.stdout.write(output);
  const digestOf = (name) =>
    createHash('sha256')
      .update(fs.readFileSync(join(folder, name)))
      .digest('hex');
  return {
    seconds,
    result: {
      output,
      files: fs
        .readdirSync(folder)
        .sort()
        .map((name) => [name, digestOf(name)]),
    },
  };
}

function compare(scratch) {
  const statsFile = join(scratch, 'stats.json');
  const bash = measure('bash', 'bash', [], join(scratch, 'bash'));
  const hs = measure('hs', join(ROOT, 'hs'), ['--stats', statsFile], join(scratch, 'hs'));
  const { committed } = JSON.parse(fs.readFileSync(statsFile, 'utf8'));
  console.log(`\nbash  ${bash.seconds.toFixed(2)} s`);
  console.log(
    `hs    ${hs.seconds.toFixed(2)} s  (${(bash.seconds / hs.seconds).toFixed(2)} times as fast; ${committed} commands ran ahead on ${availableParallelism()} cores)`,
  );
  if (!isDeepStrictEqual(hs.result, bash.result)) throw new Failure('the results differ');
  console.log(`The results are equal: the output and all ${hs.result.files.length} files.`);
}

main(() => {
  setUp();
  requireSpeculation();
  const scratch = fs.mkdtempSync(join(tmpdir(), 'hs-demo-'));
  try {
    compare(scratch);
  } finally {
    fs.rmSync(scratch, { recursive: true, force: true });
  }
});
