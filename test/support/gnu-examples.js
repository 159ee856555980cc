// Runs the local examples of the installed parallel_tutorial and parallel_examples under GNU
// parallel and hs-parallel, and counts those with the same result. Needs root.
// Usage: node test/support/gnu-examples.js [PATTERN]
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const { join } = require('node:path');
const { isDeepStrictEqual } = require('node:util');
const { gunzipSync } = require('node:zlib');

const { HS, withSandbox } = require('./sandbox');

const PAGES = ['tutorial', 'examples'].map((name) => `/usr/share/man/man7/parallel_${name}.7.gz`);
const GNU = '/usr/bin/parallel';
const LONGEST_MS = 300_000;
const CALLS_PARALLEL = /(^|[|;&(]|\/time|^\w+=\S+)\s*parallel(\s|$)|^#!\/usr\/bin\/parallel /m;

/** The examples that are not counted. None of them is run. */
const LEFT_OUT = {
  'other hosts or the network':
    /\s-S|--sshlogin|--slf|\b(ssh|wget|curl|ping|traceroute|rsync|youtube-dl|lynx|srun|apt-file)\b|-P 100 host/,
  'a terminal or a password': /--interactive|--tty|\bsudo\b|\bzenity\b|CTRL-D/,
  'never ends, or runs for minutes':
    /tail -n\+0 -f|inotifywait|9999999|seq 1000 \| parallel -N0|10000000|-j250/,
  "another of GNU's programs, or another shell": /\b(sem|parset|env_parallel|zsh)\b|set a=/,
  'describes the program itself':
    /parallel --(help|version|record-env)|parallel \[options\]|^\w*parallel \d/m,
};

/** The examples' own programs, and some that are seldom installed. Each prints its arguments. */
const STAND_INS = `lame convert do_something do_step1 do_step2 cmd my_command myprog my_program
  fastq-reader your_prg command perl_echo unzip R`.split(/\s+/);

const FILES = String.raw`
  printf '%s\n' A B C > abc-file; printf '%s\n' D E F > def-file; printf 'A\0B\0C\0' > abc0-file
  printf A_B_C_ > abc_-file; printf 'f1\tf2\nA\tB\nC\tD\n' > tsv-file.tsv; printf HHHHAAABBBCCC > fixedlen
  for n in 8 128 30000 1000000; do if grep -qw num$n script.sh; then seq $n > num$n; fi; done
  { printf '%%head%s\n' 1 2; seq 10; } > num_%header
  printf 'Seq\tHost\t\n1\t:\t0\t0\t0\t0\t1\t0\texit 1\n' > joblog
  if grep -q ':: \*\( \|$\)' script.sh; then rm ./*-file fixedlen; touch -d @1000000000 ./*; exit; fi
  mkdir destdir sounddir mydir; echo 'FOO BAR STRING' | tee {a,b}.{html,log,jpg,wav,zip,es.txt} sounddir/c.wav log.{1..9} > log
  echo text | gzip -n | tee a.gz > b.gz; tar --mtime=@0 -cf - a.html | gzip -n | tee foo.tgz > foo.tar.gz
  for list in list xlist ylist file_list textfile in.txt input_file myinput; do printf '%s\n' a.log 'x y' b.log > $list; done
  printf 'Name\tE-mail address\nA B\ta@example.com\n' > addressbook.tsv; printf 'foo\tbar\nbaz \t quux\n' > table_file.tsv
  echo 1 | tee x1y01z1 x1y02z1 > x2y01z1; printf 'echo 1\necho 2\n' > jobs_to_run; printf '^11\n99$\n' > regexps.txt
  if grep -q bigfile script.sh; then seq 300000 > bigfile; fi
  printf '>one\nAC\nGT\n>two\nTT\n' > file.fasta; printf '@r%s/1\nAC\n+\n##\n' 1 2 3 4 > big.fq; printf '1 a\n2 a\n3 b\n' > my.csv
  find . -exec touch -d @1000000000 {} +`;

function blocksOf(page) {
  const source = gunzipSync(fs.readFileSync(page)).toString('latin1');
  const escapes = { '*(Aq': "'", '-': '-', e: '\\', '`': '`', '&': '', '|': '' };
  return [...source.matchAll(/^\.Vb \d+\n([^]*?)^\.Ve/gm)].map(([, block]) =>
    block.replace(/\\(\*\(Aq|[-e`&|])/g, (_, name) => escapes[name]).replace(/^ {1,2}/gm, ''),
  );
}

/** Without times and the names of temporary files. */
const timeless = (text) =>
  text
    .replace(/\d{10}\.\d{3}([\t,]) *\d+\.\d{3}/g, 'TIME$1TIME')
    .replace(/par\w+\.par/g, 'TEMPORARY')
    .replace(/\d\d:\d\d:\d\d/g, 'TIME');

async function resultOf(sandbox, example, program, options = '') {
  const bin = join(sandbox.root, 'bin');
  fs.rmSync(bin, { recursive: true, force: true });
  fs.mkdirSync(bin);
  fs.symlinkSync(program, join(bin, 'parallel'));
  const install = (name, code) =>
    fs.writeFileSync(join(bin, name), `#!/bin/sh\n${code}\n`, { mode: 0o755 });
  for (const name of STAND_INS) install(name, `echo ${name} "$@"; cksum`);
  install('process_output', 'cat');
  sandbox.reset(example.replace(GNU, join(bin, 'parallel')), FILES);
  execFileSync(
    'sh',
    ['-c', 'rm -rf "$HOME"; mkdir -p "$HOME/.parallel"; : > "$HOME/.parallel/nicetimeout"'],
    { env: sandbox.env },
  );
  const start = example.startsWith('#!')
    ? 'chmod +x script.sh; ./script.sh foo bar'
    : 'bash script.sh';
  // Examples name /tmp and /var/tmp, so each run gets its own. The order of output is fixed by -k.
  const isolated = `mount -t tmpfs none /tmp && mount -t tmpfs none /var/tmp && cp joblog /tmp/log && ${start}`;
  const { status, stdout, stderr } = await sandbox.start(
    `unshare --mount --net sh -c '${isolated}' < /dev/null`,
    {
      PATH: `${bin}:${sandbox.env.PATH}`,
      PARALLEL: `--will-cite -k ${options}`,
      PARALLEL_SHELL: 'bash',
      HS_SCRATCH: '/var/tmp',
      percpu: '1k',
    },
    LONGEST_MS,
  ).result;
  const listing =
    "find . ! -name script.sh -printf '%p %y\\n' -type f -exec sh -c 'head -c 4000 \"$@\"' _ {} +";
  const files = execFileSync('sh', ['-c', `${listing} | sort`], {
    cwd: sandbox.work,
    encoding: 'latin1',
    maxBuffer: Infinity,
  });
  const isUnordered = /--shuf|--round-?robin/.test(example);
  const lines = timeless(stdout).split('\n');
  return {
    stderr,
    compared: { status, stdout: isUnordered ? lines.sort() : lines, files: timeless(files) },
  };
}

async function compare(sandbox, example) {
  const gnu = await resultOf(sandbox, example, GNU);
  const own = await resultOf(sandbox, example, `${HS}-parallel`);
  if (gnu.compared.status === 'SIGKILL') return 'too slow on this machine';
  const isRefused = /^hs-parallel: .*not supported/m.test(own.stderr);
  if (!isRefused && isDeepStrictEqual(gnu.compared, own.compared)) return 'the same';
  console.log(`${example}${own.stderr.slice(0, 300)}`);
  if (isRefused) return 'refused by name';
  // In these, GNU parallel's result depends on which job is quicker.
  const inOrder = await resultOf(sandbox, example.replace(/ -j ?2\b/, ''), GNU, '-j1');
  if (isDeepStrictEqual(inOrder.compared, own.compared)) return "the same as GNU's with -j 1";
  for (const { compared } of [gnu, own]) console.log(JSON.stringify(compared).slice(0, 300));
  return 'DIFFERENT';
}

function verdictOn(example) {
  const reason = Object.keys(LEFT_OUT).find((name) => LEFT_OUT[name].test(example));
  return reason
    ? `left out: ${reason}`
    : withSandbox((sandbox) => compare(sandbox, example), '/opt');
}

async function main() {
  // The link to it would lead nowhere, and GNU parallel would be compared with itself.
  if (/^(\/var)?\/tmp\//.test(HS)) throw new Error('the project must not be in /tmp or /var/tmp');
  const wanted = new RegExp(process.argv[2] ?? '');
  const examples = PAGES.flatMap(blocksOf).filter(
    (block) => CALLS_PARALLEL.test(block) && wanted.test(block),
  );
  const counts = {};
  for (const example of examples) {
    const verdict = await verdictOn(example);
    counts[verdict] = (counts[verdict] ?? 0) + 1;
  }
  console.log(counts);
  process.exitCode = 'DIFFERENT' in counts ? 1 : 0;
}

main();
