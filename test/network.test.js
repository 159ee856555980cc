// Files on network file systems, for which bindfs and sshfs stand. Scripts run in the mount; ../back is the server's side.
const assert = require('node:assert/strict');
const { existsSync } = require('node:fs');
const { describe, test } = require('node:test');

require('./support/typescript');
const { parseMounts } = require('../overlay-sandbox/mounts');
const { describeCases, lines, unlessInstalled } = require('./support/cases');

const LARGE = 'head -c 20M /dev/zero';
const cannotMount = (process.geteuid() !== 0 || !existsSync('/dev/fuse')) && 'needs root and /dev/fuse';

/** Changes a file behind the mount, and leaves its size and time as they were. */
const forge = (name, change) => `hold -c "cd ../back; touch -r ${name} ../time; ${change}; touch -r ../time ${name}; rm ../time"`;

const ANYWHERE = {
  'a chain of commands': {
    setup: 'seq 100 > in',
    script: lines('hold true', 'work sh -c "mkdir out; sort -r in > out/part; mv out/part out/sorted"', 'work sh -c "wc -l < out/sorted > count"', 'cat count'),
    ahead: [2, 3],
  },
  'a loop over a list, with a log': {
    setup: 'seq 3 > list; for n in 1 2 3; do echo "text $n" > $n; done',
    script: lines('hold true', 'while read -r n; do', '  slow -c "tr a-z A-Z < $n > $n.out; echo $n" >> log', 'done < list', 'cat log'),
    everyRound: [3],
  },
  'a program that lies there': { setup: 'cp /bin/echo own-echo', script: lines('hold true', 'work ./own-echo text', ':'), ahead: [2] },
  'gzip keeps the time and removes its input': {
    setup: 'seq 100 > in; touch -d 2001-02-03 in',
    script: lines('hold true', 'work gzip in', 'stat -c %y in.gz'),
    ahead: [2],
  },
  'a large input is read where it is, and removed': { setup: `${LARGE} > big`, script: lines('hold true', 'work gzip -1n big', ':'), ahead: [2] },
  'a large output is written again': { setup: `${LARGE} > big`, script: lines('hold true', 'work sh -c "test -s big && echo new > big"', ':'), ahead: [2] },
  'a large file on stdin': { setup: `${LARGE} > big`, script: lines('{ hold true', 'work cksum', '} < big'), ahead: [2] },
  'times from a clock that is far ahead or behind': {
    setup: 'echo a > early; echo b > late; touch -d 1999-01-01 early; touch -d 2099-01-01 late',
    script: lines('hold true', 'work cat early late', ':'),
    ahead: [2],
  },
  'a write through the mount': { setup: 'echo old > in', script: lines('hold -c "echo new > in"', 'work cat in', ':'), discarded: { 2: /needs .*\/in/ } },
  'a write behind the mount with the same size and time': {
    setup: 'echo old > in',
    script: lines(forge('in', 'echo new > in'), 'work cat in', ':'),
    prints: /new/,
    discarded: { 2: /needs .*\/in/ },
  },
  'such a write to a large file': {
    setup: `${LARGE} > big`,
    script: lines(forge('big', 'echo new | dd of=big conv=notrunc status=none'), 'work head -c 3 big', ':'),
    prints: /new/,
    discarded: { 2: /needs .*\/big/ },
  },
  'a file that grows behind the mount': {
    setup: 'echo old > in',
    script: lines('hold -c "echo more >> ../back/in"', 'work stat -c %s in', ':'),
    prints: /9/,
    discarded: { 2: /needs .*\/in/ },
  },
  'a file that appears behind the mount': { script: lines('hold -c "echo new > ../back/in"', 'work cat in', ':'), prints: /new/, discarded: { 2: /needs .*\/in/ } },
  'an early look by the scout does not blind the real shell': {
    setup: 'touch result',
    script: lines('hold -c "echo done > ../back/result; touch ../back/flag"', '[ -s result ] && echo filled', '[ -e flag ] && echo flagged', 'work echo end', ':'),
    prints: /filled\nflagged/,
    ahead: [4],
  },
  'an attempt does not keep the real shell from removing what it reads': {
    setup: 'mkdir old; echo text > old/in',
    script: lines('sh -c "sleep 1; rm -r old"', 'work sh -c "exec < old/in; sleep 2; cat" 2> /dev/null', 'ls -A'),
    inOrder: { 2: /./ },
  },
  'a lock': { setup: 'touch lock', script: lines('hold true', 'work flock lock echo text', ':'), inOrder: { 2: /another host may have locked/ } },
  'a way there through a local link': {
    setup: 'echo old > in; ln -s mnt ../link',
    script: lines('cd ..', 'hold true', 'work cat link/in', 'hold -c "echo new > back/in"', 'work cat link/in', ':'),
    ahead: [3],
  },
  'strace cannot hold a call': { setup: 'echo text > in', options: '--tracer strace', skip: unlessInstalled('strace'), script: lines('cd ..', 'hold true', 'work cat mnt/in', ':'), inOrder: { 3: /is on fuse/ } },
};

const ON_BINDFS = {
  'a loop over a pattern': { setup: 'mkdir in; touch in/{a,b,c}', script: lines('hold true', 'for f in in/*; do slow cp "$f" "$f.copy"; done', 'ls in'), everyRound: [2] },
  'a listing that grows behind the mount': { setup: 'mkdir d', script: lines('hold touch ../back/d/new', 'work ls d', ':'), prints: /new/, discarded: { 2: /needs .*\/d/ } },
  'a listing whose order shows': { setup: 'mkdir d; touch d/{a,b,c}', script: lines('hold true', 'work find d', ':'), inOrder: { 2: /order depends on its file system/ } },
};

const ON_SSHFS = {
  'a listing, which the server would remember': { setup: 'mkdir d', script: lines('hold touch ../back/d/new', 'work ls d', ':'), prints: /new/, inOrder: { 2: /would remember an early listing/ } },
  'a pattern after a write behind the mount': { setup: 'mkdir d', script: lines('hold touch ../back/d/new', 'for f in d/*; do echo "$f"; done', 'work true', ':'), prints: /new/, inOrder: { 3: /./ } },
};

function describeOn(mounter, cases) {
  const skip = cannotMount || unlessInstalled(mounter.split(' ')[0]);
  const mounted = Object.entries(cases).map(([name, spec]) => [name, {
    ...spec,
    setup: `mkdir back; cd back; ${spec.setup ?? ''}`,
    run: `on-mount '${mounter}' $SH ../script.sh`,
    options: `--tracer built-in ${spec.options ?? ''}`,
    skip: skip || spec.skip,
  }]);
  describeCases(`on ${mounter}`, Object.fromEntries(mounted));
}

describeOn('bindfs --ctime-from-mtime -o attr_timeout=60,entry_timeout=60,negative_timeout=60', { ...ANYWHERE, ...ON_BINDFS });
describeOn('sshfs', { ...ANYWHERE, ...ON_SSHFS });

describe('kinds of mount', () => {
  const kindOf = (type) => parseMounts(`36 35 98:0 / /mnt\\040point rw,noexec shared:1 - ${type} source rw\n`)[0].kind;
  for (const type of ['nfs', 'nfs4', 'lustre', 'gpfs', 'cifs', 'smb3', 'virtiofs', '9p', 'fuse', 'fuse.sshfs']) test(type, () => assert.equal(kindOf(type), 'network'));
  for (const type of ['fusectl', 'nfsd', 'autofs', 'vfat']) test(type, () => assert.equal(kindOf(type), undefined));
});
