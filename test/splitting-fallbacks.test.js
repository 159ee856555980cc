// --width where a part would not act like the whole command: odd streams, bad arguments, limits.
const assert = require('node:assert/strict');
const { spawnSync } = require('node:child_process');
const { describe, test } = require('node:test');

const { compare } = require('./support/splitting');

const numbers = (count) => Array.from({ length: count }, (_, index) => `${index}\n`).join('');
const a = numbers(60);
const large = { a: numbers(100_000), block: 0 };
// A command counts as split once two parts run at a time, which a few quick ones may never do.
const manyBlocks = { a: numbers(300_000), block: 65_536 };
const cannotMount =
  spawnSync('unshare', ['-rm', 'mount', '-t', 'tmpfs', 'none', '/tmp']).status !== 0;

async function check({ split = [], whole = [], ...settings }) {
  // cat would be split itself.
  const head = ['feed() { dd if=a bs=64k status=none; }', ...(settings.head ?? [])];
  assert.deepEqual(await compare([...split, ...whole], { a, ...settings, head }), split);
}

/** Runs the script with a disk of this size at ./disk. */
function withDisk(size) {
  const mount = `mount -t tmpfs -o size=${size} none disk && exec "$@"`;
  return `mkdir disk; unshare -rm bash -c '${mount}' - $SH script.sh`;
}

function annotated(name, annotation, code) {
  return {
    setup: `mkdir bin notes; echo '${JSON.stringify(annotation)}' > notes/${name}.json
      cat > bin/${name} <<'END'\n${code}\nEND\nchmod +x bin/${name}`,
    head: ['PATH=$PWD/bin:$PATH'],
    options: '--annotations notes',
  };
}

describe('several files', { concurrency: 2 }, () => {
  const scripts = [
    "'s/#.*//'",
    "'/#/d'",
    "'s/#.*//;p'",
    "-n '/end/p'",
    "-n 's/#.*//p'",
    "'s/.*//'",
  ];
  const inputs = ['a b', 'b a', 'a c', 'a e c c'];
  const seds = scripts.flatMap((script) => inputs.map((files) => `sed ${script} ${files}`));
  test('sed keeps a last line that it empties', () =>
    check({
      split: seds,
      a: `${a}# end`,
      b: `${a}end`,
      block: 100,
      setup: "printf '#' > c; : > e",
    }));
  test('a name may hold a newline', () =>
    check({ split: ["grep -n 9 a $'b\\nc'", "grep -c 9 $'b\\nc' a"], setup: "seq 20 > $'b\\nc'" }));
  test('wc names its total as the program does', () => {
    const code = '#!/bin/sh\nwc "$@" | sed s/total$/insgesamt/';
    const program = annotated('zaehle', { class: 'pure', aggregator: 'word-count' }, code);
    return check({ split: ['zaehle a b'], b: a, block: 100, ...program });
  });
  test('names of descriptors are left alone', () =>
    check({ whole: ['cut -c 1 a /dev/fd/3', "awk '{ print $1 }' /dev/stdin < a", 'rev - < a'] }));
});

describe('messages', { concurrency: 2 }, () => {
  const odd = `${numbers(3000)}1 \xff\n${a}`;
  test('keep their place among the output', () => {
    const split = ['grep 1 a b 2>&1', 'grep -n 1 a b 2>&1', 'feed | grep 1 2>&1'];
    return check({ split, a: odd, b: a, block: 4096 });
  });
  test('a NUL in the first read of a pipe silences grep', () =>
    check({ whole: ['feed | grep 1', 'feed | grep -n 1'], a: `${a}1\0\n` }));
  test('have the line numbers of the whole pipe', () =>
    check({ split: ['feed | rev', 'feed | rev > /dev/null'], a: odd, block: 4096 }));
});

describe('the kind of stdout', { concurrency: 2 }, () => {
  test('grep is quiet on /dev/null', () => {
    const commands = [
      'feed | grep caf',
      'grep caf a',
      'grep -n caf a a',
      'feed | grep -c no',
      'sort a',
    ];
    const quiet = (command) => `${command} > /dev/null`;
    const whole = [quiet("printf '\\0caf\\n' | grep -n caf")];
    return check({ split: commands.map(quiet), whole, a: `${a}caf\xe9\n` });
  });
  test('one that cannot be written is left to the command', () => {
    const commands = [
      'sed s/1/x/ a',
      'grep 1 a',
      "awk '{ print $1 }' a",
      'feed | cut -c 1',
      'sort a',
    ];
    const outputs = ['> /dev/full', '>&-', '1< b'];
    return check({
      whole: commands.flatMap((command) => outputs.map((output) => `${command} ${output}`)),
    });
  });
  test('closed streams', () => check({ whole: ['cut -c 1 a <&-', 'sort a 2>&-'] }));
  test('only a command that ignores a terminal is split on one', () => {
    const code = '#!/bin/sh\nif [ -t 1 ]; then exec sed s/^/+/; else exec cat; fi';
    const program = annotated('paint', { class: 'stateless' }, code);
    const split = ['cut -c 1 a', 'paint < a | tac'];
    return check({ split, whole: ['paint < a'], run: 'on-tty $SH script.sh', ...program });
  });
  test('a function may write to /dev/stdout by name', () => {
    const code = 'twice() { while read -r; do echo "$REPLY" > /dev/stdout; echo "$REPLY"; done; }';
    return check({ split: ['twice < a | tac'], head: ['# hs: {"class": "stateless"}', code] });
  });
  test('a command meets its closed reader itself', () => {
    const commands = ['sed s/y/n/', 'grep y', 'grep -n y', "awk '{ print $1 }'", 'cat -v'];
    // A reader that left after the first block of a pipe might never see two parts run.
    const split = commands.flatMap((command) => [
      `yes 2> /dev/null | ${command} | head -n 1000000 > out`,
      `${command} a | head -n 1`,
    ]);
    return check({ split, a: 'y\n'.repeat(400_000), block: 65_536, head: ["trap '' PIPE"] });
  });
  test('a nearly full disk is left to the command', { skip: cannotMount }, () =>
    check({
      whole: ['sed s/1/x/ a > disk/out', 'feed | grep 1 > disk/out'],
      run: withDisk('64k'),
      ...large,
    }),
  );
  test('a disk that fills gives the status and words of the command', { skip: cannotMount }, () => {
    const setup = `yes ${'y'.repeat(999)} | head -n 70000 > big`;
    const endless = 'yes $(head -n 1 big)';
    const readers = ['sed s/y/n/', 'grep y', "awk '{ print $1 }' 2> /dev/null"];
    const commands = ['sed s/y/n/ big', ...readers.map((reader) => `${endless} | ${reader}`)];
    const split = commands.map((command) => `${command} > disk/out`);
    return check({ split, setup, block: 1 << 20, run: withDisk('65m') });
  });
  test('cat holds nothing back from a reader that its writer waits for', () => {
    const writer = '{ seq 50; read -r < answer; }';
    return check({
      split: [`${writer} | cat -v | { grep -m 1 50; echo > answer; }`],
      setup: 'mkfifo answer',
    });
  });
});

describe('a writer that waits for the reader', { concurrency: 2 }, () => {
  const setup = 'mkfifo answer';
  test('lines are passed on though the pipe never pauses', () => {
    const writer = '{ feed; echo mark; until [ -e seen ]; do echo; sleep 0.01; done; }';
    const split = [`${writer} | cat -v | { grep -m 1 mark; : > seen; wc -L > /dev/null; }`];
    return check({ split, ...manyBlocks });
  });
  test('so is an unfinished line', () => {
    const writer = '{ feed; printf "name?"; read -r < answer; }';
    return check({ split: [`${writer} | cat -v | { read -rd '?'; echo > answer; }`], setup });
  });
  test('uniq does not wait for the end of a group', () => {
    const writer = '{ feed; read -r < answer; }';
    const split = [`${writer} | uniq | { grep -m 1 59; echo > answer; }`];
    return check({ split, setup, head: ['export $(stdbuf -oL env | grep -i stdbuf)'] });
  });
});

describe('a reader that changes the input', { concurrency: 2 }, () => {
  test('what it appends is read', () =>
    check({ split: ['grep -v x a | { read -r; echo new >> a; tail -n 1; }'], ...large }));
  test('a file that it removes is read to its end', () => {
    const split = ['grep -v x a 2> /dev/null | { read -r; rm a; cksum; }'];
    return check({ split, ...large, a: `${large.a}\xff\nend\n` });
  });
});

describe('arguments', { concurrency: 2 }, () => {
  const refused = [
    'cut -f 0',
    "sort -t '\\t'",
    'LC_ALL=C sort -k 0',
    "grep '\\('",
    "sed 's/a/\\1/'",
  ];
  const neverReading = [...refused, 'tr z-a x', "grep -v ''", "grep -vc ''"];
  test('a command that reads nothing leaves its input', () => {
    const inputs = (command) => [`seq 50 | { ${command}; wc -l; }`, `{ ${command}; wc -l; } < a`];
    // wc is kept whole, so that a split could only be the first command's.
    return check({ whole: neverReading.flatMap(inputs), head: ['wc() { command wc -L; }'] });
  });
  test('and waits for none', () =>
    check({
      whole: neverReading.map((command) => `${command} <&3`),
      head: ['exec 3<> idle'],
      setup: 'mkfifo idle',
    }));
  test("a user's command may refuse its arguments", () => {
    const code = '#!/bin/sh\n[ $# = 1 ] || { echo usage >&2; exit 2; }\nexec grep "$1"';
    const program = annotated('pick', { class: 'stateless', parameters: 'all' }, code);
    return check({ split: ['feed | pick 1'], whole: ['feed | { pick; tac; }'], ...program });
  });
  test("a user's script needs no #! line", () => {
    const program = annotated('plain', { class: 'stateless' }, 'expand');
    return check({ split: ['plain < a'], whole: ['feed | plain'], ...program });
  });
  test('random and general keys are not merged', () => {
    const random = ['-k1,1R', '-k 1R', '-bk1R,1', '--key=1,1bR', '-s -k 1.1R'];
    const whole = random.map((key) => `sort ${key} a | uniq -d | tac | tail -n 99 | sed -n '$='`);
    const split = ['sort -k1,1n a', 'sort -t g -k 2 a', 'sort 1.log'];
    return check({ split, whole: [...whole, 'sort -k1g a'], a: a + a, setup: 'seq 30 > 1.log' });
  });
});

test('parts end with a killed command that ignores SIGTERM', () => {
  const head = [
    "trap '' TERM",
    'killer() { read -r; kill -PIPE $(ls pid); rm -r pid; sleep 0.2; ! grep -qx 99999; }',
  ];
  const split = ['sort a 3> pid/$BASHPID | killer'];
  return check({ split, a: numbers(200_000), block: 0, head, setup: 'mkdir pid' });
});

describe('limits', { concurrency: 2 }, () => {
  // The daemon that writes the statistics must not start under a limit.
  const head = ['sleep 0.5'];
  const under = (option, limit) => (command) =>
    `ulimit -S ${option} ${limit}; ${command}; ulimit -S ${option} hard`;
  const commands = ['grep -c 1 a', 'feed | sed s/1/x/ | cksum', 'sort -u a | cksum'];
  for (const [option, limit] of [
    ['-f', 100],
    ['-t', 100],
    ['-v', 4_000_000],
  ]) {
    test(`ulimit ${option}`, () =>
      check({ whole: commands.map(under(option, limit)), head, ...large }));
  }
  // hs writes no statistics under a low limit, so most descriptors are taken up instead.
  const crowded = ['ulimit -n 1024', 'for _ in {1..870}; do exec {fd}< /dev/null; done'];
  test('few descriptors make for more merges', () =>
    check({ split: ['sort -u a'], a: numbers(600), head: crowded }));
  test('too few keep a command whole', () =>
    check({ whole: ['sort -u a', 'cut -c 1 a'], head: crowded, width: 20, options: '-j 20' }));
  test('a merge needs its temporary folder', () =>
    check({
      split: ['TMPDIR=missing sort -T . -u a', 'TMPDIR=missing cut -c 1 a'],
      whole: ['TMPDIR=missing sort -u a', 'sort -T missing -u a', 'feed | TMPDIR=a LC_ALL=C sort'],
      a: numbers(200),
    }));
  test('and room in it', { skip: cannotMount }, () =>
    check({ whole: ['TMPDIR=disk sort -u a | cksum'], run: withDisk('64k'), ...large }),
  );
  test('a umask does not lock the merge out', () =>
    check({ split: ['sort -u a'], a: numbers(20), head: ['umask 777'] }));
  test('an endless line is passed on', () => {
    const split = ["{ feed; cat /dev/zero; } | tr '\\0' x | head -c 9000000 | cksum"];
    return check({ split, width: 4, ...manyBlocks });
  });
});
