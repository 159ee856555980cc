const { describeCases, lines, unlessInstalled } = require('./support/cases');

/** The second command runs ahead of the first, and must be discarded because of `path`. */
const conflict = (setup, first, second, path) => ({
  setup,
  script: lines(`hold ${first}`, `work ${second}`),
  discarded: { 2: new RegExp(`needs (a fresh view of )?\\S*/${path}`) },
});
/** The command runs ahead, and its commit must leave what bash leaves. */
const commit = (setup, command, ...after) => ({
  setup,
  script: lines('hold', `work ${command}`, ...after),
  ahead: [2],
});
const refusal = (setup, command, reason, ...after) => ({
  setup,
  script: lines('hold', `work ${command}`, ...after),
  inOrder: { 2: reason },
});

/**
 * The second command looks, and then the first changes a name, while the daemon is stopped and
 * reads no trace.
 */
const changeBehindTrace = (setup, change, look) => ({
  setup: `${setup}; cat > behind <<'END'
[ -e "$HS_TEST_LOG" ] || exec sh -c "$1"
looker() { pgrep -f "^sh -c .* looker:$HS_SCRATCH$" > /dev/null; }
poll() { for round in $(seq 250); do eval "$1" && return; sleep 0.02; done; }
poll looker
for daemon in $(pgrep -f '^\\S*node .*start.js daemon'); do
  case $(readlink /proc/$daemon/cwd) in "$HS_SCRATCH"/*) break ;; esac
done
kill -STOP $daemon; poll '! looker'; sh -c "$1"; kill -CONT $daemon
await-log '< finished|> release'
END`,
  // The sleep leaves time to stop the daemon, and the exit keeps the shell there until the end.
  script: lines(`sh behind '${change}'`, `work -c 'sleep 0.6; ${look}; exit' "looker:$HS_SCRATCH"`),
  discarded: { 2: /needs \S*\/f/ },
});

const TOOL = String.raw`printf '#!/bin/sh\necho v1\n' > tool`;
const TWO_FOLDERS = 'mkdir a b; echo A > a/f; echo B > b/f';

describeCases('dependencies through files', {
  'a listing': conflict('mkdir d; touch d/a', 'touch d/b', 'ls d', 'd'),
  'a glob': conflict('mkdir d; touch d/a', 'touch d/b', 'echo d/*', 'd'),
  'a removed file': conflict('echo x > f', 'rm f', 'cat f', 'f'),
  'other content with the same size and time': conflict(
    'echo aaa > f; touch -d 2020-01-01 f',
    "-c 'echo bbb > f; touch -d 2020-01-01 f'",
    'cat f',
    'f',
  ),
  'a file replaced by a rename': conflict('echo old > f; echo new > g', 'mv g f', 'cat f', 'f'),
  'swapped parents': conflict(TWO_FOLDERS, "-c 'mv a t; mv b a; mv t b'", 'cat a/f', 'a'),
  'a parent that is away and comes back': {
    setup: TWO_FOLDERS,
    script: lines("work -c 'mv a t; mv b a; hold; mv a b; mv t a'", 'work cat a/f'),
    discarded: { 2: /needs \S*\/a/ },
  },
  'a file that becomes a folder before the trace is read': changeBehindTrace(
    'echo old > f',
    'rm f; mkdir f',
    'cat f',
  ),
  'a file that goes before the trace is read': changeBehindTrace(
    'echo old > f',
    'rm f',
    'cat f/inner',
  ),
  'a file that goes after it was appended to, before the trace is read': {
    ...changeBehindTrace('echo old > f', 'rm f', 'echo new >> f'),
    discarded: { 2: /appends to \S*\/f/ },
  },
  'the same for an empty file': {
    ...changeBehindTrace('touch f; chmod 600 f', 'rm f', ': >> f'),
    discarded: { 2: /f was removed/ },
  },
  'the same for a file with two names, which is written in place': changeBehindTrace(
    'echo old > f; ln f g',
    'rm f',
    'printf X | dd of=f bs=1 seek=1 conv=notrunc status=none',
  ),
  'the default ACL of a folder that an uncommitted command adds to': {
    script: lines(
      "hold -c 'setfacl -d -m u:$(id -u):rwx .; touch x; rm x'",
      'work echo x > f',
      "work -c 'setfacl -d -m o::- .' f",
      'getfacl -cd .',
    ),
    prints: /^user:\w+:rwx/m,
    ahead: [2],
    discarded: { 3: /needs / },
    skip: unlessInstalled('setfacl'),
  },
  'an older layer that shows again when a newer one is committed': {
    setup: 'echo first > f',
    // Only a file of 1 MiB or more is moved out of its layer.
    script: lines(
      "await-log '> start line=4'",
      "slow -c 'echo second; seq 200000' > f",
      'slow sed -i s/second/third/ f > done',
      "work -c 'sleep 2; head -1 f' done",
    ),
    prints: /third/,
    ahead: [2, 3],
    discarded: { 4: /needs \S*\/f/ },
  },
  'a retargeted symlink': conflict(
    `${TWO_FOLDERS}; ln -s a cur`,
    'ln -sfn b cur',
    'cat cur/f',
    'cur',
  ),
  'a write through a symlink': conflict(
    'echo old > real; ln -s real link',
    "-c 'echo new > link'",
    'cat real',
    'real',
  ),
  'a write through another hard link': conflict(
    'echo old > a; ln a b',
    "-c 'echo new > a'",
    'cat b',
    'b',
  ),
  'a change of mode alone': {
    setup: TOOL,
    script: lines('hold chmod +x tool', 'work ./tool'),
    discarded: { 2: /\/tool/ },
  },
  'a rewritten program': conflict(
    `${TOOL}; chmod +x tool`,
    'sed -i s/v1/v2/ tool',
    './tool',
    'tool',
  ),
  'a replaced interpreter': conflict(
    'cp /bin/cat interp; echo "#!$PWD/interp" > tool; chmod +x tool',
    "-c 'rm interp; cp /bin/echo interp'",
    './tool',
    'interp',
  ),
  'a program that appears earlier on PATH': {
    setup: `mkdir bin; ${TOOL}; chmod +x tool`,
    script: lines('PATH=$PWD/bin:$PATH', 'hold cp tool bin/uname', 'work uname'),
    discarded: { 3: /needs \S*\/bin\/uname/ },
  },
  'rmdir after a file arrives': conflict('mkdir d', 'touch d/f', 'rmdir d', 'd'),
  'a recursive removal after a file arrives': conflict(
    'mkdir d; touch d/a',
    'touch d/b',
    'rm -r d',
    'd',
  ),
  'a folder as a lock': conflict('', 'mkdir lock', 'mkdir lock', 'lock'),
  noclobber: {
    script: lines('set -C', "hold -c 'echo a > f'", 'work echo b > f'),
    discarded: { 3: /needs \S*\/f/ },
  },
  'edits in the middle of one file': conflict(
    'echo 0123456789 > f',
    "-c 'printf A | dd of=f conv=notrunc status=none'",
    "-c 'printf B | dd of=f bs=1 seek=5 conv=notrunc status=none'",
    'f',
  ),
  'an odd name': conflict(
    String.raw`echo old > $'\xff "x\n>'`,
    String.raw`-c 'echo new > "$0"' $'\xff "x\n>'`,
    String.raw`cat $'\xff "x\n>'`,
    '. "x >',
  ),
  'a relative path after a change of directory': conflict(
    'mkdir -p a/b; echo old > a/f',
    "-c 'echo new > a/f'",
    "-c 'cd a/b && cat ../f'",
    'a/f',
  ),
  'a path relative to a descriptor': conflict(
    'mkdir a; echo old > a/f',
    "-c 'echo new > a/f'",
    'find a -name f -execdir cat {} +',
    'a/f',
  ),
  'a changed extended attribute': {
    ...conflict(
      'touch f; setfattr -n user.k -v old f',
      'setfattr -n user.k -v new f',
      'getfattr -d f',
      'f',
    ),
    skip: unlessInstalled('setfattr'),
  },
  'a changed extended attribute of a folder': {
    setup: 'mkdir d; setfattr -n user.k -v old d',
    script: lines('hold setfattr -n user.k -v new d', 'work getfattr -d d'),
    discarded: { 2: /\/d/ },
    skip: unlessInstalled('setfattr'),
  },
  'a writer outside the script': {
    setup: 'echo old > f; mkfifo go written',
    run: '(read -r < go; echo new > f; echo > written) & $SH script.sh; wait',
    script: lines("hold -c 'echo > go; cat written'", 'work cat f'),
    discarded: { 2: /needs \S*\/f/ },
  },
  'a conflict on a separate mount': {
    ...conflict('echo old > f', "-c 'echo new > f'", 'cat f', 'f'),
    parent: '/dev/shm',
  },
});

describeCases('commits', {
  'a write through a symlink keeps the link': commit(
    'echo old > real; ln -s real link',
    "-c 'echo new > link'",
  ),
  'a write keeps hard links joined': refusal(
    'echo old > a; ln a b',
    "-c 'echo all > b'",
    /hard links/,
    'cat a',
  ),
  'a write that is read back through another hard link': refusal(
    'echo old > a; ln a b',
    "-c 'echo more >> a; cat b'",
    /link/,
  ),
  'links, FIFOs and modes': commit(
    '',
    "-c 'echo x > a; ln a b; ln -s nowhere s; mkfifo p; mkdir -m 1750 d; chmod 4711 a'",
  ),
  'a new link to an old file': commit('echo x > old', 'ln old new'),
  'a rename keeps the file for those who have it open': {
    setup: 'echo x > a',
    script: lines('exec 3< a', 'hold', 'work mv a b', 'echo more >> b', 'cat <&3'),
    prints: /more/,
    ahead: [3],
  },
  'a replacement by rename leaves the old file to those who have it open': {
    setup: 'echo old > a',
    script: lines('exec 3< a', 'hold', 'work sed -i s/old/new/ a', 'cat <&3'),
    prints: /old/,
    ahead: [3],
  },
  'a renamed file keeps its other names': {
    setup: 'echo x > a; ln a other',
    script: lines('hold', 'work echo a', 'work mv a b'),
    ahead: [2],
  },
  'a rename of an existing folder': refusal(
    'mkdir d; echo x > d/f',
    `perl -e 'rename "d", "e" or die $!'`,
    /EXDEV/,
  ),
  'a folder removed and made again': commit(
    'mkdir -p d/sub; touch d/old d/sub/x',
    "-c 'rm -r d; mkdir d; touch d/new'",
  ),
  'a file and a folder trade places': commit(
    'mkdir d; touch d/x f',
    "-c 'rm -r d f; mkdir f; echo x > d'",
  ),
  'the mode of a parent survives a commit below it': conflict(
    'mkdir d',
    'chmod 700 d',
    'touch d/f',
    'd',
  ),
  'appends keep their order': {
    setup: 'echo start > log',
    script: lines(
      "hold -c 'echo one >> log'",
      'work echo two >> log',
      'echo three >> log',
      'work echo four >> log',
    ),
    ahead: [2, 4],
  },
  'a loop appends to the file that it reads': {
    setup: "printf 'a\\nb\\n' > f",
    script: lines(
      'hold',
      'while read -r line && ((round++ < 3)); do',
      'work echo "$line+" >> f',
      'done < f',
      'work touch end',
    ),
    ahead: [5],
  },
  'a descriptor that the shell holds sees the write': {
    setup: 'echo old > f',
    script: lines('exec 3< f', 'hold', "work -c 'echo new > f'", 'cat <&3'),
    ahead: [3],
  },
  'odd names': commit(
    '',
    String.raw`touch $'new\nline' 'a "q" \ b' -- -dash $'\xff\xfe' ',:x' .wh.name '<a>' 'x (deleted)' ${'n'.repeat(250)}`,
  ),
  'later files are not older': {
    script: lines('hold touch first', 'work touch second', '[ second -ot first ] || echo in order'),
    ahead: [2],
  },
  'a time that was set is kept': commit('', "touch -d '2001-02-03 04:05:06' f", 'stat -c %y f'),
  'cp -p keeps the time of an old file': commit(
    'echo x > a; touch -d 2001-02-03 a',
    'cp -p a b',
    'stat -c %y b',
  ),
  'cp -p keeps the time of a forwarded file': {
    script: lines(
      'hold',
      'work echo x > a',
      'work cp -p a b',
      '[ a -nt b ] || [ a -ot b ] || echo same',
    ),
    prints: /same/,
    ahead: [2],
  },
  'forwarded files keep their order in time': {
    script: lines(
      'hold touch a',
      'slow touch b',
      'slow cat b > c',
      "slow -c '[ b -ot a ] || [ c -ot b ] || echo in order'",
      '[ c -ot b ] || echo still',
    ),
    prints: /in order\nstill/,
    ahead: [2, 3],
  },
  'mktemp, then mv': {
    setup: 'echo old > f',
    script: lines('hold', 't=$(mktemp)', 'work echo new > "$t"', 'mv "$t" f', 'work cat f'),
    ahead: [2, 3],
  },
  'a sparse file stays sparse': commit(
    '',
    "-c 'truncate -s 20M f; echo end >> f'",
    'du -k f',
    'rm f',
  ),
  umask: {
    script: lines('hold', 'umask 077', 'work touch private', 'work mkdir folder'),
    ahead: [3, 4],
  },
  'a file that is closed to writing': {
    setup: 'echo x > f; chmod 444 f',
    script: lines('hold', "work -c 'echo y > f'", 'work id -u'),
    ahead: [3],
  },
  'owners and modes of system files': {
    script: lines(
      'hold',
      'work echo',
      "work stat -c '%u %a' /etc/passwd /tmp .",
      'work ls -ld /usr/bin',
    ),
    ahead: [2],
  },
  'an extended attribute of a new file': {
    ...commit('', "-c 'touch f; setfattr -n user.k -v new f'", 'getfattr -d f'),
    prints: /user.k="new"/,
    skip: unlessInstalled('setfattr'),
  },
  'a write keeps extended attributes': {
    ...commit('touch f; setfattr -n user.k -v old f', "-c 'echo x > f'", 'getfattr -d -m - f'),
    prints: /user.k="old"/,
    skip: unlessInstalled('setfattr'),
  },
  'an extended attribute of an old file': {
    ...commit('touch f', 'setfattr -n user.k -v new f', 'getfattr -d f'),
    skip: unlessInstalled('setfattr'),
  },
  'files on a separate mount': {
    ...commit('echo x > old', "-c 'mv old moved; mkdir d; echo y > d/new'"),
    parent: '/dev/shm',
  },
  'nothing leaks to a separate mount': {
    parent: '/dev/shm',
    script: lines('hold false &&', 'work touch leaked', 'ls'),
    discarded: { 2: /did not come this way/ },
  },
  git: {
    setup:
      'git init -q -b main .; git config user.email a@example.com; git config user.name a; echo x > f',
    run: '$SH script.sh; status=$?; rm -rf .git; exit $status',
    script: lines(
      'hold git add f',
      'work git commit -qm one',
      'work git status --short',
      'work git log --format=%s',
    ),
    prints: /one/,
    discarded: { 2: /./ },
    skip: unlessInstalled('git'),
  },
});
