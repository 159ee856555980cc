const assert = require('node:assert/strict');
const { describe, test } = require('node:test');

const fc = require('fast-check');

require('./support/typescript');
const { StraceParser, stringOf, stringsOf, targetOf } = require('../executor/trace/strace-parser');

const parse = (...lines) => new StraceParser().feed(lines.map((line) => `${line}\n`).join(''));
const call = (name, args, result, error, pid = 7) => ({
  type: 'call',
  pid,
  name,
  args,
  result,
  error,
});

const RECORDS = [
  [
    '7 openat(AT_FDCWD</w>, "f", O_RDONLY|O_CLOEXEC) = 3</w/f>',
    call('openat', ['AT_FDCWD</w>', '"f"', 'O_RDONLY|O_CLOEXEC'], '3</w/f>'),
  ],
  [
    '7     access("/x", R_OK)     = -1 ENOENT (No such file or directory)',
    call('access', ['"/x"', 'R_OK'], '-1', 'ENOENT'),
  ],
  [
    '7 execve("/bin/a", ["a", "b, c)"], 0x7ffe /* 3 vars */) = 0',
    call('execve', ['"/bin/a"', '["a", "b, c)"]', '0x7ffe /* 3 vars */'], '0'),
  ],
  [
    '7 stat("/d", {st_mode=S_IFCHR|0666, st_rdev=makedev(0x1, 0x3), ...}) = 0',
    call('stat', ['"/d"', '{st_mode=S_IFCHR|0666, st_rdev=makedev(0x1, 0x3), ...}'], '0'),
  ],
  [
    '7 unlink("a\\") = 0") = -1 EPERM (Operation not permitted)',
    call('unlink', ['"a\\") = 0"'], '-1', 'EPERM'),
  ],
  [
    '7 flock(1<pipe:[12]>, LOCK_EX) = ? ERESTARTSYS (To be restarted if SA_RESTART is set)',
    call('flock', ['1<pipe:[12]>', 'LOCK_EX'], '?', 'ERESTARTSYS'),
  ],
  ['7 fchmod(3</w/f>(deleted), 0600) = 0', call('fchmod', ['3</w/f>(deleted)', '0600'], '0')],
  [
    '7 --- SIGCHLD {si_signo=SIGCHLD, si_code=CLD_EXITED, si_pid=8, si_uid=0} ---',
    { type: 'signal', pid: 7, signal: 'SIGCHLD', sender: 8 },
  ],
  [
    '7 --- SIGALRM {si_signo=SIGALRM, si_code=SI_KERNEL} ---',
    { type: 'signal', pid: 7, signal: 'SIGALRM', sender: undefined },
  ],
  ['7 +++ exited with 3 +++', { type: 'exit', pid: 7, signal: undefined }],
  ['7 +++ killed by SIGSEGV (core dumped) +++', { type: 'exit', pid: 7, signal: 'SIGSEGV' }],
];

describe('records', () => {
  for (const [line, record] of RECORDS) test(line, () => assert.deepEqual(parse(line), [record]));

  for (const line of [
    'strace: out of memory',
    '7 openat(AT_FDCWD, "f"',
    '7 unlink("f")',
    '7 <... openat resumed>) = 3',
    '7 +++ superseded by execve in pid 8 +++',
  ]) {
    test(`garbled: ${line}`, () => assert.deepEqual(parse(line), [{ type: 'garbled', line }]));
  }

  test('a pause is no record', () => assert.deepEqual(parse('7 --- stopped by SIGSTOP ---'), []));

  test('calls that interrupt each other are joined by process', () => {
    const records = parse(
      '7 stat("a",  <unfinished ...>',
      '8 unlink("b" <unfinished ...>',
      '7 <... stat resumed>{st_size=1}) = 0',
      '8 <... unlink resumed>) = 0',
    );
    assert.deepEqual(records, [
      call('stat', ['"a"', '{st_size=1}'], '0'),
      call('unlink', ['"b"'], '0', undefined, 8),
    ]);
  });

  test('calls in progress include a line without its end, and exclude those of the dead', () => {
    const parser = new StraceParser();
    parser.feed(
      '6 rmdir("d" <unfinished ...>\n7 unlink("a" <unfinished ...>\n6 +++ killed by SIGKILL +++\n8 open("p", O_RDONLY',
    );
    assert.deepEqual(parser.callsInProgress(), [
      call('unlink', ['"a"'], ''),
      call('open', ['"p"', 'O_RDONLY'], '', undefined, 8),
    ]);
  });
});

describe('arguments', () => {
  for (const [decode, text, expected] of [
    [stringOf, String.raw`"a\n\"\\\377\0011\x41"`, 'a\n"\\\xff\x011A'],
    [stringOf, 'NULL', undefined],
    [stringOf, '"cut short"...', undefined],
    [stringsOf, String.raw`["a", "", "b\", \"c"]`, ['a', '', 'b", "c']],
    [targetOf, String.raw`3</w/\74a\76>`, '/w/<a>'],
    [targetOf, '1<pipe:[12]>', 'pipe:[12]'],
    [targetOf, '3</w/f>(deleted)', undefined],
    [targetOf, '3</w/f (deleted)>', undefined],
    [targetOf, '3', undefined],
  ]) {
    test(`${decode.name} ${text}`, () => assert.deepEqual(decode(text), expected));
  }
});

describe('fuzzing', () => {
  const LETTERS = { '\n': 'n', '\t': 't', '\r': 'r', '\v': 'v', '\f': 'f', '"': '"', '\\': '\\' };
  const byte = fc.integer({ min: 1, max: 255 }).map((code) => String.fromCharCode(code));
  const syntax = fc.constantFrom(
    ...'"\\<>()[]{},17 \n',
    ') = 0',
    ' <unfinished ...>',
    '<... x resumed>',
    '+++',
    '---',
    ' ENOENT',
    '7 x(',
  );
  const name = fc.string({ unit: fc.oneof(byte, syntax) });

  /** As strace does: the shortest octal escape, unless a digit follows. */
  function escape(text, special) {
    return text.replace(
      special,
      (character, at) =>
        `\\${
          LETTERS[character] ??
          character
            .charCodeAt(0)
            .toString(8)
            .padStart(/[0-7]/.test(text[at + 1] ?? '') ? 3 : 1, '0')
        }`,
    );
  }
  const quoted = (text) => `"${escape(text, /[^ -~]|["\\]/g)}"`;
  const descriptor = (path) => `3<${escape(path, /[^ -~]|["\\<>]/g)}>`;
  const openLines = (folder, file, isSplit) => [
    `7 openat(${descriptor(`/${folder}`)}, ${quoted(file)}, O_RDONLY${isSplit ? ' <unfinished ...>\n7 <... openat resumed>' : ''}) = ${descriptor(`/${file}`)}`,
  ];

  test('any bytes in a name come back', () => {
    fc.assert(
      fc.property(name, name, fc.boolean(), (folder, file, isSplit) => {
        const records = parse(...openLines(folder, file, isSplit));
        const decoded = records.map(({ args, result, error }) => [
          targetOf(args[0]),
          stringOf(args[1]),
          args[2],
          targetOf(result),
          error,
        ]);
        assert.deepEqual(decoded, [[`/${folder}`, file, 'O_RDONLY', `/${file}`, undefined]]);
      }),
      { numRuns: 2000 },
    );
  });

  test('any bytes in the arguments of a program come back', () => {
    fc.assert(
      fc.property(fc.array(name), (words) => {
        const [{ args }] = parse(`7 execve("/a", [${words.map(quoted).join(', ')}], 0x1) = 0`);
        assert.deepEqual(stringsOf(args[1]), words);
      }),
      { numRuns: 500 },
    );
  });

  test('any split of the text gives the same records', () => {
    const line = fc.oneof(
      fc.constantFrom(...RECORDS.map(([text]) => text)),
      fc.tuple(name, name, fc.boolean()).map((parts) => openLines(...parts)[0]),
      name,
    );
    fc.assert(
      fc.property(fc.array(line), fc.array(fc.nat(60)), (lines, sizes) => {
        const parser = new StraceParser();
        const text = lines.map((each) => `${each}\n`).join('');
        let at = 0;
        const records = [...sizes, Infinity].flatMap((size) =>
          parser.feed(text.slice(at, (at += size))),
        );
        assert.deepEqual(records, parse(...lines));
      }),
      { numRuns: 500 },
    );
  });

  test('junk never throws, and spoils no later line', () => {
    const [line, record] = RECORDS[0];
    fc.assert(
      fc.property(fc.array(name), (pieces) => {
        const parser = new StraceParser();
        for (const piece of pieces) {
          parser.feed(`7 ${piece}`);
          parser.callsInProgress();
        }
        assert.deepEqual(parser.feed(`\n${line}\n`).at(-1), record);
      }),
      { numRuns: 1000 },
    );
  });
});
