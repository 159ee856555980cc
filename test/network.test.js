// Files on network file systems, for which bindfs and sshfs stand. Scripts run in the mount;
// ../back is the server's side.
const assert = require('node:assert/strict');
const { spawnSync } = require('node:child_process');
const { existsSync } = require('node:fs');
const { describe, test } = require('node:test');

require('./support/typescript');
const { parseMounts } = require('../system/mounts');
const { describeCases, lines, unlessInstalled } = require('./support/cases');

const USER = 4242;
const AS_USER = `setpriv --reuid=${USER} --regid=${USER} --clear-groups`;
const LARGE = 'head -c 20M /dev/zero';
const cannotMount =
  (process.geteuid() !== 0 || !existsSync('/dev/fuse')) && 'needs root and /dev/fuse';

/** Changes a file behind the mount, and leaves its size and time as they were. */
const forge = (name, change) =>
  `hold -c "cd ../back; touch -r ${name} ../time; ${change}; touch -r ../time ${name}; rm ../time"`;

const refusal = (setup, command, reason) => ({
  setup,
  script: lines('hold true', `work ${command}`, ':'),
  inOrder: { 2: reason },
});

const ANYWHERE = {
  'a chain of commands': {
    setup: 'seq 100 > in',
    script: lines(
      'hold true',
      'work sh -c "mkdir out; sort -r in > out/part; mv out/part out/sorted"',
      'work sh -c "wc -l < out/sorted > count"',
      'cat count',
    ),
    ahead: [2, 3],
  },
  'a loop over a list, with a log': {
    setup: 'seq 3 > list; for n in 1 2 3; do echo "text $n" > $n; done',
    script: lines(
      'hold true',
      'while read -r n; do',
      '  slow -c "tr a-z A-Z < $n > $n.out; echo $n" >> log',
      'done < list',
      'cat log',
    ),
    everyRound: [3],
  },
  'a program that lies there': {
    setup: 'cp /bin/echo own-echo',
    script: lines('hold true', 'work ./own-echo text', ':'),
    ahead: [2],
  },
  'gzip keeps the time and removes its input': {
    setup: 'seq 100 > in; touch -d 2001-02-03 in',
    script: lines('hold true', 'work gzip in', 'stat -c %y in.gz'),
    ahead: [2],
  },
  'a large input is read where it is, and removed': {
    setup: `${LARGE} > big`,
    script: lines('hold true', 'work gzip -1n big', ':'),
    ahead: [2],
  },
  'a large output is written again': {
    setup: `${LARGE} > big`,
    script: lines('hold true', 'work sh -c "test -s big && echo new > big"', ':'),
    ahead: [2],
  },
  'a large file on stdin': {
    setup: `${LARGE} > big`,
    script: lines('{ hold true', 'work cksum', '} < big'),
    ahead: [2],
  },
  'a list whose name holds the names of flags': {
    setup: 'echo text > BULK_O_TRUNC',
    script: lines('{ hold true', 'read -r word', 'work echo "$word"', '} < BULK_O_TRUNC'),
    prints: /text/,
    ahead: [3],
  },
  'times from a clock that is far ahead or behind': {
    setup: 'echo a > early; echo b > late; touch -d 1999-01-01 early; touch -d 2099-01-01 late',
    script: lines('hold true', 'work cat early late', ':'),
    ahead: [2],
  },
  'a write through the mount': {
    setup: 'echo old > in',
    script: lines('hold -c "echo new > in"', 'work cat in', ':'),
    discarded: { 2: /needs .*\/in/ },
  },
  'a write behind the mount with the same size and time': {
    setup: 'echo old > in',
    script: lines(forge('in', 'echo new > in'), 'work cat in', ':'),
    prints: /new/,
    discarded: { 2: /needs .*\/in/ },
  },
  'such a write to a large file': {
    setup: `${LARGE} > big`,
    script: lines(
      forge('big', 'echo new | dd of=big conv=notrunc status=none'),
      'work head -c 3 big',
      ':',
    ),
    prints: /new/,
    discarded: { 2: /needs .*\/big/ },
  },
  'a file that grows behind the mount': {
    setup: 'echo old > in',
    script: lines('hold -c "echo more >> ../back/in"', 'work stat -c %s in', ':'),
    prints: /9/,
    discarded: { 2: /needs .*\/in/ },
  },
  'a file that appears behind the mount': {
    script: lines('hold -c "echo new > ../back/in"', 'work cat in', ':'),
    prints: /new/,
    discarded: { 2: /did not find .*\/in, and failed/ },
  },
  'an early look by the scout does not blind the real shell': {
    setup: 'touch result',
    script: lines(
      'hold -c "echo done > ../back/result; touch ../back/flag"',
      '[ -s result ] && echo filled',
      '[ -e flag ] && echo flagged',
      'work echo end',
      ':',
    ),
    prints: /filled\nflagged/,
    ahead: [4],
  },
  'an attempt does not keep the real shell from removing what it reads': {
    setup: 'mkdir old; echo text > old/in',
    script: lines(
      `sh -c "await-log '< finished'; rm -r old"`,
      'work sh -c "exec < old/in; sleep 2; cat" 2> /dev/null',
      'work sleep 1',
      'ls -A',
    ),
    inOrder: { 2: /./ },
  },
  'a new folder with the sticky bit': {
    script: lines('hold true', 'work mkdir -m 1750 d', 'stat -c %a d'),
    prints: /1750/,
    ahead: [2],
  },
  'a lock': {
    setup: 'touch lock',
    script: lines('hold true', 'work flock lock echo text', ':'),
    inOrder: { 2: /another host may have locked/ },
  },
  'a way there through a local link': {
    setup: 'echo old > in; ln -s mnt ../link',
    script: lines(
      'cd ..',
      'hold true',
      'work cat link/in',
      'hold -c "echo new > back/in"',
      'work cat link/in',
      ':',
    ),
    ahead: [3],
  },
  'strace cannot hold a call': {
    setup: 'echo text > in',
    options: '--tracer strace',
    skip: unlessInstalled('strace'),
    script: lines('cd ..', 'hold true', 'work cat mnt/in', ':'),
    inOrder: { 3: /is on fuse/ },
  },
};

const ON_BINDFS = {
  'a loop over a pattern': {
    setup: 'mkdir in; touch in/{a,b,c}',
    script: lines('hold true', 'for f in in/*; do slow cp "$f" "$f.copy"; done', 'ls in'),
    everyRound: [2],
  },
  'a listing that grows behind the mount': {
    setup: 'mkdir d',
    script: lines('hold touch ../back/d/new', 'work ls d', ':'),
    prints: /new/,
    discarded: { 2: /needs .*\/d/ },
  },
  'a file with another name elsewhere': {
    setup: 'echo x > a; ln a b',
    script: lines('hold true', 'work gzip -k a 2>&1', ':'),
    prints: /1 other link/,
    ahead: [2],
  },
  'two names of one file': refusal(
    'touch a; ln a b',
    '-c "test a -ef b; echo \\$?"',
    /are one file/,
  ),
  'the size of a folder': refusal('mkdir d', 'stat -c %s d', /size of/),
  'entries that are looked at while they are listed': {
    setup: 'mkdir d; touch d/{1..3}; ln -s 1 d/link; mkfifo d/fifo',
    script: lines('hold true', 'work ls -FL d', ':'),
    ahead: [2],
  },
  'so many files that checking them costs more than it gains': refusal(
    'mkdir d; touch d/{1..2000}',
    "-c 'cat d/*'",
    /so many files/,
  ),
  'a listing whose order shows': {
    setup: 'mkdir d; touch d/{a,b,c}',
    script: lines('hold true', 'work find d', ':'),
    inOrder: { 2: /order depends on its file system/ },
  },
};

const ON_SSHFS = {
  'space that cannot be reserved': refusal('', 'fallocate -l 1M f', /reserves space/),
  'an attribute that cannot be set': {
    ...refusal(
      'echo old > f; echo new > ../in; setfattr -n user.a -v 1 ../in',
      'cp -a ../in f',
      /sets an attribute/,
    ),
    skip: unlessInstalled('setfattr'),
  },
  'a listing, which the server would remember': {
    setup: 'mkdir d',
    script: lines('hold touch ../back/d/new', 'work ls d', ':'),
    prints: /new/,
    inOrder: { 2: /would remember an early listing/ },
  },
  'a pattern after a write behind the mount': {
    setup: 'mkdir d',
    script: lines('hold touch ../back/d/new', 'for f in d/*; do echo "$f"; done', 'work true', ':'),
    prints: /new/,
    inOrder: { 3: /./ },
  },
};

/**
 * The files belong to root unless the set-up gives them away. A commit that has removed `old`
 * cannot be taken back.
 */
const afterRemoval = (setup, command, reason) =>
  refusal(`touch old; ${setup}`, `-c 'rm old; ${command}; echo on'`, reason);
const MINE = `chown -R ${USER}:${USER} .`;

const FOR_A_USER = {
  'a chain of programs': {
    setup: `seq 9 > f; ${MINE}`,
    script: lines('hold true', "work -c 'sort -r f > g; cat g; sed -i 1d f; gzip -n f'", ':'),
    ahead: [2],
  },
  "the mode of another's file": afterRemoval(
    `${MINE}; touch theirs`,
    'chmod +x theirs',
    /another user/,
  ),
  "a write to another's file": afterRemoval(
    `${MINE}; touch theirs`,
    'truncate -s 1 theirs',
    /denied access/,
  ),
  "a new file in another's folder": afterRemoval(
    `${MINE}; mkdir theirs`,
    'echo x > theirs/f',
    /denied access/,
  ),
  "a move into another's folder": afterRemoval(
    `touch f; ${MINE}; mkdir theirs`,
    'mv f theirs',
    /denied access/,
  ),
  'a test of the owner': refusal(
    `${MINE}; touch theirs`,
    "-c '[ -O theirs ]; echo $?'",
    /shows the owner/,
  ),
  'the group of a new file': refusal(
    `mkdir d; ${MINE}; chgrp 50 d; chmod g+s d`,
    "-c 'touch d/f; stat -c %g d/f'",
    /shows the group/,
  ),
  'an ACL that names someone else': {
    ...refusal(
      `echo x > f; setfacl -m u:77:r f; ${MINE}`,
      "-c 'sed -i s/x/y/ f; getfacl -cn f'",
      /acl/,
    ),
    prints: /user:77/,
    skip: unlessInstalled('setfacl'),
  },
  'such an ACL on a new file': {
    ...refusal(
      `mkdir d; setfacl -d -m u:77:r d; ${MINE}`,
      "-c 'echo x > d/f; getfacl -cn d/f'",
      /acl/,
    ),
    prints: /user:77/,
    skip: unlessInstalled('setfacl'),
  },
};

/** Root makes the mount. The project and Node may lie in root's home. */
function forUser(spec) {
  const mayRun =
    spawnSync('sh', ['-c', `${AS_USER} "$0" -c "$1"`, process.execPath, __filename]).status === 0;
  return {
    ...spec,
    setup: `chmod 755 ../..; chown -R ${USER} "$HOME" "$TMPDIR" "$HS_SCRATCH"; ${spec.setup}`,
    prefix: AS_USER,
    skip: spec.skip || (!mayRun && 'an ordinary user cannot read the project'),
  };
}

function describeOn(mounter, cases) {
  const skip = cannotMount || unlessInstalled(mounter.split(' ')[0]);
  const mounted = Object.entries(cases).map(([name, spec]) => [
    name,
    {
      ...spec,
      setup: `mkdir back; cd back; ${spec.setup ?? ''}`,
      run: `on-mount '${mounter}' ${spec.prefix ?? ''} $SH ../script.sh`,
      options: `--tracer built-in ${spec.options ?? ''}`,
      skip: skip || spec.skip,
    },
  ]);
  describeCases(`on ${mounter}`, Object.fromEntries(mounted));
}

describeOn('bindfs --ctime-from-mtime -o attr_timeout=60,entry_timeout=60,negative_timeout=60', {
  ...ANYWHERE,
  ...ON_BINDFS,
});
describeOn('sshfs', { ...ANYWHERE, ...ON_SSHFS });
describeOn(
  'bindfs',
  Object.fromEntries(
    Object.entries(FOR_A_USER).map(([name, spec]) => [`as a user: ${name}`, forUser(spec)]),
  ),
);

const STOP_SERVER =
  'bindfs -f back mnt & until mountpoint -q mnt; do sleep 0.05; done; kill -STOP $!';
const untaken = (command) => ({
  setup: 'mkdir back mnt',
  script: lines(
    'if sh -c "sleep 2; false"; then',
    command,
    'fi',
    'hold true',
    'work echo end',
    ':',
  ),
  run: `unshare --mount bash -c '${STOP_SERVER}; timeout -s KILL 30 $SH script.sh; kill -CONT $!; umount --lazy mnt; wait'`,
  options: '--tracer built-in',
  ahead: [5],
  skip: cannotMount || unlessInstalled('bindfs'),
});

describeCases('a server that is gone, on a path that the script does not take', {
  'a program goes there': untaken('work -c "cat mnt/in"'),
  'the script names it': untaken('work cat mnt/in > mnt/out'),
});

describe('kinds of mount', () => {
  const kindOf = (type) =>
    parseMounts(`36 35 98:0 / /mnt\\040point rw,noexec shared:1 - ${type} source rw\n`)[0].kind;
  for (const type of [
    'nfs',
    'nfs4',
    'lustre',
    'gpfs',
    'cifs',
    'smb3',
    'virtiofs',
    '9p',
    'fuse',
    'fuse.sshfs',
  ]) {
    test(type, () => assert.equal(kindOf(type), 'network'));
  }
  for (const type of ['fusectl', 'nfsd', 'autofs', 'vfat']) {
    test(type, () => assert.equal(kindOf(type), undefined));
  }
});
