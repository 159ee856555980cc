// What each tracer must show, and what a strace that misbehaves may cost.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const { join } = require('node:path');
const { describe, test } = require('node:test');

const { describeCases, lines, unlessInstalled } = require('./support/cases');
const { HS, withSandbox } = require('./support/sandbox');

const python = (code) => `work python3 -c '${code}'`;

const CASES = {
  'a command is committed': {
    script: lines('hold true', 'work sh -c "cat in > out; mkdir d; mv out d/"', 'cat d/out'),
    setup: 'echo text > in',
    ahead: [2],
  },
  'a look at a system file, after many of the same': {
    script: lines(
      'hold',
      `work -c 'for n in $(seq 30); do cat /etc/passwd; done; ls -i /usr/bin/cat'`,
      ':',
    ),
    run: '$SH script.sh | wc -l',
    discarded: { 2: /details of \/usr\/bin\/cat/ },
  },
  'a stale read is discarded': {
    script: lines('hold -c "echo new > in"', 'work cat in', ':'),
    setup: 'echo old > in',
    discarded: { 2: /needs .*\/in/ },
  },
  'a file that openat2 has opened': {
    script: lines(
      'hold -c "echo new > in"',
      python(
        'import ctypes, os; fd = ctypes.CDLL(None).syscall(437, -100, b"in", bytes(24), 24); print(os.read(fd, 9))',
      ),
      ':',
    ),
    setup: 'echo old > in',
    prints: /new/,
    discarded: { 2: /needs .*\/in/ },
  },
  'a name after a change of folder': {
    script: lines('hold -c "echo new > d/in"', 'work sh -c "cd d && cat in"', ':'),
    setup: 'mkdir d; echo old > d/in; echo other > in',
    discarded: { 2: /needs .*\/d\/in/ },
  },
  'a folder that was entered through a link that then changes': {
    script: lines(
      'hold touch a/f',
      python(
        'import os; os.chdir("link"); os.remove("../link"); os.symlink("b", "../link"); print(os.access("f", os.F_OK))',
      ),
      ':',
    ),
    setup: 'mkdir a b; ln -s a link',
    prints: /True/,
    discarded: { 2: /needs .*\/a\/f/ },
  },
  'a listing of a folder whose name looks deleted': {
    script: lines('hold touch "old (deleted)/new"', 'work ls "old (deleted)"', ':'),
    setup: 'mkdir "old (deleted)"',
    prints: /new/,
    discarded: { 2: /needs .*old \(deleted\)/ },
  },
  'a file that is changed after its removal': {
    script: lines(
      'hold true',
      python(
        'import os; f = os.open("gone", os.O_CREAT | os.O_WRONLY); os.remove("gone"); os.fchmod(f, 0o600); print("done")',
      ),
      ':',
    ),
    ahead: [2],
  },
  'threads and children': {
    script: lines(
      'hold true',
      python(
        'import concurrent.futures as c, subprocess as s; list(c.ThreadPoolExecutor(4).map(lambda n: s.run(["touch", str(n)]), range(12)))',
      ),
      'ls',
    ),
    ahead: [2],
  },
  'a child that its parent ends': {
    script: lines(
      'hold true',
      python('import subprocess as s; p = s.Popen(["sleep", "9"]); p.terminate(); print(p.wait())'),
      ':',
    ),
    prints: /-15/,
    ahead: [2],
  },
  'an open that waits for a FIFO': {
    script: lines('hold -c "(echo text > pipe) > /dev/null 2>&1 &"', 'work cat pipe', ':'),
    setup: 'mkfifo pipe',
    inOrder: { 2: /FIFO/ },
  },
  'strace as the command': {
    script: lines('hold true', 'work strace --version', ':'),
    skip: unlessInstalled('strace'),
    ahead: [2],
  },
};

for (const tracer of ['built-in', 'strace']) {
  const skip = tracer === 'strace' && unlessInstalled('strace');
  const cases = Object.entries(CASES).map(([name, spec]) => [
    name,
    { ...spec, options: `--tracer ${tracer}`, skip: skip || spec.skip },
  ]);
  describeCases(`the ${tracer} tracer`, Object.fromEntries(cases));
}

/** Each is the body of a script that stands in for strace. */
const MISBEHAVIOURS = {
  'never attaches': ['exec sleep 600', /does not follow the seccomp filter/],
  'attaches without following the filter': [
    'for word; do case $word in --attach=*) exec /usr/bin/strace -qq -o /dev/null "$word";; esac; done',
    /does not follow the seccomp filter/,
  ],
  'rejects an option': [
    'echo "strace: unrecognized option" >&2; exit 1',
    /ends with an error \(strace: unrecognized option\)/,
  ],
  'ends at once': ['exit 0', /ends without tracing/],
  'writes another form': ['exec /usr/bin/strace -xx "$@"', /writes a trace that hs cannot read/],
};

describe('a strace that misbehaves', { concurrency: 3, skip: unlessInstalled('strace') }, () => {
  for (const [name, [body, cause]] of Object.entries(MISBEHAVIOURS)) {
    test(name, () =>
      withSandbox(async (sandbox) => {
        const strace = join(sandbox.home, 'strace');
        fs.writeFileSync(strace, lines('#!/bin/sh', 'PATH=/usr/bin:/bin', body), { mode: 0o755 });
        const env = { PATH: `${sandbox.home}:${sandbox.env.PATH}`, HS_TRACER: 'strace' };
        sandbox.reset(lines('for word in a b c; do slow echo $word; done', 'exit 3'));

        const run = await sandbox.start(
          `${HS} --explain --stats ${sandbox.statsFile} script.sh`,
          env,
        ).result;
        assert.deepEqual(
          { status: run.status, stdout: run.stdout },
          { status: 3, stdout: 'a\nb\nc\n' },
        );
        assert.match(
          run.stderr,
          new RegExp(`^hs: stopped speculating: the tracer fails: ${strace} ${cause.source}`),
        );
        assert.deepEqual(sandbox.stats(), {
          version: 1,
          committed: 0,
          cached: 0,
          discarded: 0,
          native: 3,
          commands: [],
        });
        assert.deepEqual(await sandbox.leftovers(), []);

        const doctor = await sandbox.start(`${HS} --doctor`, env).result;
        assert.match(
          doctor.stdout,
          new RegExp(`^FAIL +tracer: ${strace} ${cause.source}.*\n.*own tracer`, 'm'),
        );
        assert.equal(doctor.status, 1);
        assert.equal(
          (await sandbox.start(`${HS} --doctor --tracer built-in`, env).result).status,
          0,
        );
      }),
    );
  }
});

test('an unknown tracer is a usage error', () =>
  withSandbox(async (sandbox) => {
    sandbox.reset('touch ran\n');
    for (const [command, setting] of [
      [`${HS} --tracer ltrace`, '--tracer'],
      [`HS_TRACER=ltrace ${HS}`, 'HS_TRACER'],
    ]) {
      const stderr = `hs: ${setting} takes built-in or strace, not 'ltrace'\n`;
      assert.deepEqual(await sandbox.start(`${command} script.sh`).result, {
        status: 2,
        stdout: '',
        stderr,
      });
    }
    assert.deepEqual(fs.readdirSync(sandbox.work), ['script.sh']);
  }));

// On a busy machine, any tracer may end long after its command.
const SLOW_TO_END = {
  setup: `printf '#!/bin/sh\\n/usr/bin/strace "$@" && /bin/sleep 0.3\\n' > strace; chmod +x strace`,
  run: 'PATH=$PWD:$PATH $SH script.sh',
  options: '--tracer strace',
  skip: unlessInstalled('strace'),
};

describeCases('a tracer that is slow to end', {
  'is not taken for a process that the command has left': {
    ...SLOW_TO_END,
    script: lines('hold', 'work echo after'),
    ahead: [2],
  },
  'hides no such process': {
    ...SLOW_TO_END,
    script: lines('hold', 'work -c \'setsid -f sh -c "sleep 1; echo alive > p"\'', 'cat p'),
    setup: `${SLOW_TO_END.setup}; mkfifo p`,
    inOrder: { 2: /leaves a process running/ },
  },
});
