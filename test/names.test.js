// Files and programs whose names resemble something that hs knows.
const assert = require('node:assert/strict');
const { test } = require('node:test');

require('./support/typescript');
const { isSystemFile } = require('../executor/attempt/observation');
const { describeCases, lines, unlessInstalled } = require('./support/cases');

const besideJob = (command) =>
  lines(
    'PATH=$PWD/bin:$PATH',
    '(until [ -e done ]; do sleep 0.05; done) &',
    'hold',
    `slow -c '${command}'`,
    'touch done; wait',
  );

describeCases('misleading names', {
  'a working tree whose name ends in .git': {
    setup: 'git init -q -b main site.git; echo old > site.git/f',
    script: lines(
      'cd site.git',
      'hold',
      "work -c 'echo a > f; git add f'",
      'git diff-files --name-status; rm -rf .git',
    ),
    inOrder: { 3: /takes the time of .*site\.git\/f/ },
    skip: unlessInstalled('git') || (process.geteuid() !== 0 && 'git asks who owns /tmp'),
  },
  'a file in bin that a background job may make during a sleep': {
    setup: 'mkdir bin',
    script: besideJob('test -e bin/ready; echo $?'),
    inOrder: { 4: /sleeps and then reads/ },
  },
  'but not the search there for a program': {
    setup: 'mkdir bin',
    script: besideJob('cat /dev/null; echo $?'),
    ahead: [4],
  },
  'an own program called test, which lists a folder without sorting': {
    setup: 'mkdir d; touch d/a; cp /usr/bin/find test',
    script: lines('hold', "work -c 'touch d/b; ./test d -name b'", ':'),
    inOrder: { 2: /lists .*\/d after adding to it/ },
  },
  'a file that is renamed as if deleted, and then changed through its descriptor': {
    script: lines(
      'hold',
      `work perl -e 'open F, ">t"; rename "t", "a (deleted)"; chmod 0600, *F'`,
      ':',
    ),
    inOrder: { 2: /shows as deleted/ },
  },
});

test("the system's files", () => {
  const system = ['/lib/libc.so', '/lib64', '/usr/share/dict/words', '/etc/hosts', '/dev/null'];
  const others = ['/library/a', '/development', '/dev/shm/a', '/usr/src/app/a', '/etcetera/a'];
  assert.deepEqual([...system, ...others].filter(isSystemFile), system);
});
