// A commit does what its command did: no more, in the same order, and as safely.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const { join } = require('node:path');
const { test } = require('node:test');

const { describeCases, lines, unlessInstalled } = require('./support/cases');
const { withSandbox } = require('./support/sandbox');

const unlessRoot = process.geteuid() !== 0 && 'needs root';
const python = (...code) => `python3 -c '${code.join('; ')}'`;
const commit = (setup, command, ...after) => ({
  setup,
  script: lines('hold', `work ${command}`, ...after, ':'),
  ahead: [2],
});
const refusal = (setup, command, reason, ...after) => ({
  setup,
  script: lines('hold', `work ${command}`, ...after, ':'),
  inOrder: { 2: reason },
});
/** Runs the script with a scratch folder on another file system. */
const FAR_SCRATCH =
  'far=$(mktemp -d /dev/shm/hs-test-XXXXXX); HS_SCRATCH=$far $SH script.sh; status=$?; await-empty "$far"; exit $status';
const inMounts = (mounts, rest = '$SH ../script.sh') =>
  `unshare --mount sh -ec '${mounts}; ${rest}'`;

/** A watcher of the folder d must get the events that bash's run gives it. */
function watched(setup, command, events = 'create,close_write,moved_to,delete') {
  const watcher = `coproc inotifywait --monitor --recursive --event ${events} --format '%e %w%f' d 2>&1`;
  const run = `${watcher}; read -r <&"$COPROC"; read -r <&"$COPROC"; $SH script.sh; mkdir d/end; touch d/END; sed /END/q <&"$COPROC"; kill "$COPROC_PID"`;
  return {
    ...commit(`mkdir d; ${setup}`, command),
    run: `bash -c '${run.replaceAll("'", "'\\''")}'`,
    skip: unlessInstalled('inotifywait'),
  };
}

describeCases('what a watcher sees', {
  'a new file is created, and closed': {
    ...watched('', "-c 'echo x > d/f'"),
    prints: /CREATE d\/f\nCLOSE_WRITE,CLOSE d\/f/,
  },
  'so is a large one, which is moved into place': {
    ...watched('', "-c 'head -c 3M /dev/zero > d/f'"),
    prints: /CREATE d\/f\nCLOSE_WRITE,CLOSE d\/f/,
  },
  'a file is complete before its rename': {
    ...watched('', "-c 'echo x > d/part; mv d/part d/final'"),
    prints: /CLOSE d\/part\nMOVED_TO d\/final/,
  },
  'a marker comes after the data': watched(
    '',
    "-c 'echo begun > d/a; touch d/1 d/2 d/3; touch d/DONE'",
  ),
  'an input goes only after its output is complete': watched('seq 99 > d/in', 'gzip -n d/in'),
  'a file that is opened first and written last': watched(
    '',
    "sh -c 'echo x > d/part; mv d/part d/data; echo ok' > d/status",
    'close_write,moved_to',
  ),
  'the same without a redirection': watched(
    '',
    python(
      'import time',
      's = open("d/status", "w")',
      'open("d/data", "w").close()',
      'time.sleep(0.05)',
      's.write("ok")',
      's.close()',
    ),
    'close_write',
  ),
  'no name shows what was written under a later one': refusal(
    '',
    "-c 'echo a > t; mv t f; echo b >> f'",
    /after it is moved/,
  ),
  'nor if its time was set in between': refusal(
    'echo a > in',
    "-c 'cp -p in t; mv t f; echo b > f'",
    /after it is moved/,
  ),
  'a secret is not written before its file is closed to others': refusal(
    '',
    "-c ': > f; chmod 600 f; echo secret >> f'",
    /after it is hidden/,
  ),
  'a status that is locked first and written last': watched(
    'echo old > d/status',
    "-c 'exec 9>> d/status; flock 9; echo x > d/data; sleep 0.05; echo done >&9'",
    'close_write',
  ),
  'a file that is written through its descriptor after it was closed to all': refusal(
    '',
    "-c 'exec 3> f; chmod 444 f; echo x > g; sleep 0.05; echo y >&3'",
    /goes on writing/,
  ),
  'or that is opened to writing again': refusal(
    'echo old > g',
    "-c 'echo a > f; chmod 444 f; echo x > g; sleep 0.05; chmod u+w f; echo b >> f'",
    /goes on writing/,
  ),
  'a log in a folder whose rights are copied': commit(
    'mkdir s d; touch s/f',
    "-c '{ cp -a s/. d; echo x > d/g; sleep 0.05; echo done; } > d/log'",
  ),
  'an old file is closed once': watched('echo old > d/f', "-c 'echo new > d/f'"),
});

describeCases('what a commit leaves alone', {
  'touch writes nothing': {
    ...commit('seq 1000 > log', 'touch log'),
    run: "bash -c 'tail -n 0 -f log > seen 2>&1 & $SH script.sh; sleep 0.3; kill $!'",
  },
  'touch keeps a capability': {
    ...commit(
      'cp /bin/true prog; /usr/sbin/setcap cap_net_raw+p prog',
      'touch prog',
      '/usr/sbin/getcap prog',
    ),
    prints: /cap_net_raw/,
    skip: unlessRoot || unlessInstalled('../sbin/setcap'),
  },
  'a large file is not copied to be touched': refusal(
    'truncate -s 20M f',
    'touch f',
    /too large to copy/,
  ),
  'a large log gets a stand-in': {
    setup: 'truncate -s 20M log',
    script: lines('hold', "work -c 'echo x >> log'", ':'),
    ahead: [2],
  },
  'a small change in place': commit(
    'seq 100000 200000 > f',
    "-c 'printf XY | dd of=f bs=1 seek=70000 conv=notrunc status=none'",
  ),
  'changes far apart': refusal(
    'seq 100000 200000 > f',
    python('f = open("f", "r+")', 'f.write("X")', 'f.seek(500000)', 'f.write("Y")'),
    /in place/,
  ),
  'a hole that is added to an old file': {
    ...commit('echo x > f', "-c 'truncate -s 8M f; echo y >> f; truncate -s 16M f'", 'du -m f'),
    prints: /^1\tf/,
  },
  'a hole that is punched': refusal(
    'seq 100000 > f',
    'fallocate -p -o 4096 -l 8192 f',
    /in place/,
    'du -k f',
  ),
  'space that is reserved': { ...commit('', 'fallocate -l 512K f', 'du -k f'), prints: /^512\tf/ },
  'a file that is cut short': commit('seq 1000 > f', 'truncate -s 10 f'),
  'a file that is rewritten through one descriptor': refusal(
    'seq 1000 > f',
    python('f = open("f", "r+")', 'f.read()', 'f.seek(0)', 'f.write("new")', 'f.truncate()'),
    /in place/,
  ),
  'a file that is emptied after its opening, and ends up shorter': refusal(
    'seq 3 > in; seq 9 > f',
    'sort -r -o f in',
    /in place/,
  ),
  'a database that is changed': {
    ...refusal(
      'sqlite3 db "create table t(a)"',
      'sqlite3 db "insert into t values(1)"',
      /in place/,
    ),
    skip: unlessInstalled('sqlite3'),
  },
  'a database that is read': {
    ...commit(
      'sqlite3 db "create table t(a); insert into t values(7)"',
      'sqlite3 db "select * from t"',
    ),
    skip: unlessInstalled('sqlite3'),
  },
  'a database that is made': {
    ...commit('', 'sqlite3 db "create table t(a); insert into t values(7)"'),
    skip: unlessInstalled('sqlite3'),
  },
  'a short-lived file that replaces an old one': commit(
    'echo old > f; echo old > g',
    "-c 'echo a > t; mv t f; mv f u; rm u; echo b > t; mv t g; echo c > t; mv t g'",
  ),
  'a name in a folder that is made again': commit(
    'mkdir w; echo old > w/f',
    "-c 'echo 1 > w/f; mv w/f a; rm -r w; mkdir w; echo 2 > w/f; mv w/f b'",
  ),
  'a large database that ends up read-only': {
    ...commit(
      'echo old > db',
      `-c 'rm db; sqlite3 db "create table t(a); insert into t values(zeroblob(2000000))"; chmod 444 db; touch done'`,
    ),
    skip: unlessInstalled('sqlite3'),
  },
  'a program that is running': {
    setup: 'cp /bin/sleep prog',
    script: lines(
      './prog 60 & job=$!',
      'hold',
      "work -c 'rm -f other; echo x > prog'",
      'kill $job',
    ),
    inOrder: { 3: /busy/i },
  },
});

describeCases('what the kernel derives', {
  'a folder in a new setgid folder': commit(
    '',
    "-c 'mkdir shared; chmod g+s shared; mkdir shared/sub; touch shared/sub/f'",
  ),
  'a group from a setgid folder': {
    ...commit(
      'mkdir d; chgrp 50 d; chmod g+s d',
      "-c 'mkdir d/sub; head -c 2M /dev/zero > d/sub/f'",
    ),
    skip: unlessRoot,
  },
  'a umask of its own': commit('', "-c 'umask 027; mkdir d; touch d/f; umask 0; mkfifo p'"),
  'a setuid bit that a write clears': commit('', "-c 'echo a > f; chmod 4755 f; echo b >> f'"),
  'and a touch after that': commit('', "-c 'echo a > f; chmod 4755 f; echo b >> f; touch f'"),
  'a group that changes under a blind write': {
    setup: 'echo old > f',
    script: lines('hold chgrp 50 f', "work -c 'echo a > f'", 'work sed -i s/a/b/ f', ':'),
    discarded: { 2: /\/f/ },
    skip: unlessRoot,
  },
  'a folder that is closed afterwards': commit('', "-c 'mkdir d; echo x > d/f; chmod 500 d'"),
  'a copied folder that is filled and then closed': refusal(
    'mkdir d',
    "-c 'cp -a d e; mkdir e/sub; chmod 2555 e'",
    /between two changes/,
  ),
  'a copied tree that is opened up': commit(
    'mkdir -p d/e; touch d/e/f',
    "-c 'cp -a d c; chmod -R g+w c'",
  ),
  ...Object.fromEntries(
    Object.entries({
      'an ACL that is removed': commit(
        'touch f; setfacl -m "u:$(id -u):r" f',
        'setfacl -b f',
        'getfacl f',
      ),
      'an ACL that is set': commit('touch f', 'setfacl -m "u:$UID:rwx" f', 'getfacl f'),
      'an ACL that names someone else': {
        setup: 'touch f; setfacl -m u:77:r f',
        script: lines('hold', 'work getfacl -cn f', ':'),
        prints: /user:77/,
        ...(unlessRoot ? { inOrder: { 2: /user namespace hides/ } } : { ahead: [2] }),
      },
      'a default ACL of base entries': commit('mkdir d', 'setfacl -d -m g::rwx d', 'getfacl d'),
      'files under a default ACL': commit(
        'mkdir d; setfacl -d -m "u:$(id -u):rwx" d',
        "-c 'mkdir d/sub; echo x > d/f; head -c 2M /dev/zero > d/large'",
        'getfacl d/*',
      ),
      'a write between an ACL and a mode': refusal(
        'touch f',
        `-c 'setfacl -m "u:$(id -u):rw" f; echo b >> f; chmod 444 f'`,
        /between two changes/,
      ),
      'a new default ACL, passed on by sed': {
        setup: 'mkdir d',
        script: lines(
          `hold -c 'setfacl -d -m "u:$(id -u):rx" d; touch d/a'`,
          "work -c 'echo a > d/f; sed -i s/a/b/ d/f'",
          'getfacl d/f',
        ),
        prints: /user:\w+:r-x/,
        inOrder: { 2: /expect-attribute/ },
      },
      'a default ACL that comes just before': {
        setup: 'mkdir d',
        script: lines(
          `hold -c 'setfacl -d -m "u:$(id -u):rwx" d; touch d/a'`,
          "work -c 'mkdir d/b; touch d/b/c'",
          'getfacl d/b d/b/c',
        ),
        prints: /default:user/,
        ahead: [2],
      },
    }).map(([name, spec]) => [name, { ...spec, skip: unlessInstalled('setfacl') }]),
  ),
});

describeCases('times that a command chose or recorded', {
  'a whole second near the present': {
    script: lines('hold', 'work touch -d "@$NOW" f', '[ "$(stat -c %Y f)" = "$NOW" ] && echo kept'),
    run: 'NOW=$(($(date +%s) + 1)) $SH script.sh',
    prints: /kept/,
    ahead: [2],
  },
  'only one of the two times': commit(
    'touch -d 2001-02-03 f',
    'touch -a -d 2004-05-06 f',
    'stat -c "%x %y" f',
  ),
  'a folder that tar unpacks': commit(
    'mkdir -p d/e; echo x > d/e/f; touch -d 2001-02-03 d/e/f d/e d; tar cf a.tar d; rm -r d',
    '-c "tar xf a.tar --no-same-owner; rm a.tar"',
    'stat -c %y d d/e d/e/f',
  ),
  'a write after a chosen time': commit(
    '',
    "-c 'touch -d 2001-02-03 f; echo x >> f'",
    'find f -mmin -5',
  ),
  'and then a chosen access time': commit(
    '',
    "-c 'touch -d 2001-02-03 f; echo x >> f; touch -a f'",
    'find f -mmin -5',
  ),
  'a short-lived file after a chosen time': commit(
    '',
    "-c 'mkdir d; touch -d 2001-02-03 d; touch d/t; rm d/t'",
    'find d -mmin -5',
  ),
  'a copy is no newer than its original': refusal(
    '',
    "-c 'echo x > a; cp -p a b'",
    /just written/,
    '[ b -nt a ]; echo $?',
  ),
  'a file that is touched first and written last': {
    ...commit(
      '',
      "-c 'touch out; echo a > dep; sleep 0.05; echo b >> out'",
      '[ out -nt dep ] && echo newer',
    ),
    prints: /newer/,
  },
  'or made executable in between': {
    ...commit(
      '',
      "-c 'echo a > out; chmod +x out; echo a > dep; sleep 0.05; echo b >> out'",
      '[ out -nt dep ] && echo newer',
    ),
    prints: /newer/,
  },
  'or written through a descriptor that was open before': {
    ...commit(
      '',
      "-c '{ touch log; echo a > dep; sleep 0.05; echo done; } > log'",
      '[ log -nt dep ] && echo newer',
    ),
    prints: /newer/,
  },
  'an append that writes nothing': commit(
    'echo a > in; touch -d 2001-02-03 in',
    "-c 'cp -p in out; echo a > dep; : >> out'",
    'stat -c %y out',
  ),
  'the same content after a chosen time': {
    ...commit(
      'seq 3 > f; touch -d 2002-01-01 f',
      "-c 'touch -d 2001-02-03 f; sort -o f f'",
      'find f -mmin -5',
    ),
    prints: /f/,
  },
  'a compressed file keeps the place of its input': {
    ...commit(
      '',
      "-c 'for f in a b c; do sleep 0.03; echo x > $f; done; gzip -n b'",
      'ls -t a b.gz c',
    ),
    prints: /^c\nb.gz\na\n$/,
  },
  'the time of a file that was just touched': {
    ...commit('', "-c 'sleep 0.03; touch s; touch -r s a b'", 'stat -c %y s a b | uniq | wc -l'),
    prints: /^1$/m,
  },
  'the time of a folder that changes': {
    setup: 'mkdir d',
    script: lines('hold touch d/new', 'work touch -r d s', 'stat -c %y d s | uniq | wc -l'),
    prints: /^1$/m,
    discarded: { 2: /\/d/ },
  },
  'the time of a link that is made again': {
    setup: 'ln -s in l',
    script: lines('hold ln -sfn in l', 'work cp -a l m', 'stat -c %y l m | uniq | wc -l'),
    prints: /^1$/m,
    discarded: { 2: /\/l/ },
  },
  'ninja does not build again': {
    ...refusal(
      String.raw`printf 'rule copy\n  command = cp $in $out && echo "$out: $in" > $out.d\n  depfile = $out.d\n  deps = gcc\nbuild b: copy a\n' > build.ninja; touch a`,
      'ninja',
      /takes the time of/,
      'ninja; rm .ninja*',
    ),
    prints: /no work to do/,
    skip: unlessInstalled('ninja'),
  },
  'a program that prints the time of its own file': refusal(
    '',
    `perl -e 'open F, ">f"; close F; print((stat "f")[9])' > time`,
    /takes the time of/,
    'rm time',
  ),
  'diff -u of an uncommitted file': {
    setup: 'echo a > old',
    script: lines(
      'hold',
      'slow sed s/a/b/ old > new',
      'slow diff -u old new > patch',
      'grep -cF "$(stat -c %y new)" patch; rm patch',
    ),
    prints: /^1$/m,
    ahead: [2],
    discarded: { 3: /needs \S*\/new/ },
  },
  'tar -u sees a second version': {
    script: lines(
      'hold',
      'work -c "sleep 1.05; echo one > f"',
      'tar cf a.tar f',
      'work -c "sleep 1.05; echo two > f"',
      'tar uf a.tar f',
      'tar xOf a.tar f; rm a.tar',
    ),
    prints: /one\ntwo/,
    ahead: [2, 4],
  },
});

const NOW = python('import time', 'print(time.time())');
const SHOW_GAP = `awk -v a="$(<after)" -v b="$(<before)" 'BEGIN { print (a - b > 1.4) }'; rm before after`;
const UNFORESEEN_PAUSES = ['$name 1.5', 'sleep 1.5 & wait $!', 'read -t 1.5 <> <(:)'];
const ONLY_BUILT_IN = '--tracer built-in';
describeCases("the script's sleep", {
  'a clock is not read before it': {
    script: lines('hold', `work ${NOW} > before`, 'sleep 1.5', `work ${NOW} > after`, SHOW_GAP),
    prints: /^1$/m,
    ahead: [2],
    discarded: { 4: /time of day.*sleep in line 3/ },
  },
  ...Object.fromEntries(
    UNFORESEEN_PAUSES.map((pause) => [
      `nor before ${pause}`,
      {
        script: lines(
          'name=sleep',
          'hold',
          `work ${NOW} > before`,
          pause,
          `work ${NOW} > after`,
          SHOW_GAP,
        ),
        prints: /^1$/m,
        ahead: [3],
        discarded: { 5: /time of day/ },
      },
    ]),
  ),
  "a background job's sleeps do not count": {
    script: lines(
      'for beat in 1 2 3 4 5 6 7 8; do sleep 0.1; done &',
      'hold',
      `work ${NOW} > /dev/null`,
      'wait',
    ),
    everyRound: [3],
  },
  'other work still overlaps it': {
    setup: 'seq 9 > in',
    options: ONLY_BUILT_IN,
    script: lines('hold', 'sleep 0.3', 'work sort -r in', ':'),
    ahead: [3],
  },
});

const ADD_ROW = (isEmpty) =>
  `import os, sys\nfd = ${isEmpty}\nif os.fstat(fd).st_size == 0: os.write(fd, b"head\\n")\nos.write(fd, b"row\\n")`;
describeCases('the size of an appended file', {
  'a header is written once': {
    setup: `echo '${ADD_ROW('os.open("table", os.O_WRONLY | os.O_APPEND | os.O_CREAT)')}' > add.py`,
    script: lines('hold', 'for round in 1 2 3 4; do slow python3 add.py; done', 'cat table'),
    prints: /^head\nrow\nrow\nrow\nrow\n$/,
    discarded: { 2: /table/ },
  },
  'so it is through >>': {
    script: lines(
      'hold',
      `for round in 1 2 3; do slow node -e 'if (fs.fstatSync(1).size === 0) console.log("head"); console.log("row")' >> table; done`,
      'cat table',
    ),
    prints: /^head\nrow\nrow\nrow\n$/,
    discarded: { 2: /table/ },
  },
  "and on the script's own output": {
    setup: `echo '${ADD_ROW('1')}' > add.py`,
    script: lines('{ hold echo first', 'work python3 add.py', '} >> table; cat table'),
    prints: /^first\nrow\n$/,
    inOrder: { 2: /asks for the size/ },
  },
  'Python that only prints still runs ahead': {
    script: lines(
      '{ hold echo first',
      `work ${python('print(1)')}`,
      `work ${python('print(2)')} >> log`,
      '} > out',
    ),
    ahead: [2, 3],
  },
  'ftruncate of it': {
    setup: 'echo old > pid',
    script: lines(
      'hold',
      `work ${python('import os', 'os.ftruncate(1, 0)', 'print("new")')} >> pid`,
      'cat pid',
    ),
    prints: /^new\n$/,
    discarded: { 2: /as well as appending/ },
  },
});

const MAPPED = python(
  'import mmap',
  'f = open("f", "r+b")',
  'm = mmap.mmap(f.fileno(), 0)',
  'm[:4] = m[:4].upper()',
);
const BTRFS = {
  setup: 'truncate -s 120M img; /usr/sbin/mkfs.btrfs -q img > /dev/null 2>&1; mkdir t',
  skip:
    unlessRoot ||
    unlessInstalled('btrfs') ||
    (!fs.existsSync('/dev/loop-control') && 'needs loop devices'),
};
describeCases('other disks', {
  'a write through a mapping, with the scratch on tmpfs': {
    ...commit('echo aaaa > f', MAPPED, 'cat f'),
    run: FAR_SCRATCH,
    prints: /AAAA/,
  },
  'such a write by the real shell, on tmpfs': {
    setup: 'echo aaaa > f',
    parent: '/dev/shm',
    script: lines(`hold ${MAPPED}`, 'work cat f', ':'),
    prints: /AAAA/,
    discarded: { 2: /needs .*\/f/ },
  },
  'a large file from a scratch elsewhere': {
    ...commit('', "-c 'head -c 3M /dev/zero > part; mv part final'"),
    run: FAR_SCRATCH,
  },
  'names keep the order of their making, on tmpfs': {
    ...commit(
      'mkdir d',
      "-c 'exec 3> d/a 4> d/b; mkdir d/c; echo b >&4; sleep 0.05; echo a >&3'",
      'find d',
    ),
    parent: '/dev/shm',
  },
  'free space': refusal(
    '',
    `${python('import shutil', 'print(shutil.disk_usage(".").total)')}`,
    /describes a file system/,
  ),
  ...Object.fromEntries(
    ['fallocate -l 100M big', 'head -c 100M /dev/zero > big'].map((fill) => [
      `a full scratch disk: ${fill}`,
      {
        ...refusal('mkdir s w', `-c '${fill}; wc -c < big; rm big'`, /ENOSPC|disk/),
        run: inMounts(
          'mount -t tmpfs -o size=64m none s; cd w',
          'HS_SCRATCH=$OLDPWD/s $SH ../script.sh',
        ),
        skip: unlessRoot,
      },
    ]),
  ),
  'a full real disk, under a file that is removed again': {
    ...refusal(
      'mkdir w',
      "-c 'head -c 3M /dev/zero > big || echo full; rm big'",
      /may not find room/,
    ),
    run: inMounts('mount -t tmpfs -o size=2m none w; cd w'),
    prints: /full/,
    skip: unlessRoot,
  },
  'the free space of /dev/shm': refusal(
    '',
    python('import os', 'os.statvfs("/dev/shm")'),
    /describes a file system/,
  ),
  'a question about the disk of a descriptor': refusal(
    '',
    python('import os', 'os.fstatvfs(os.open("script.sh", 0))'),
    /describes the file system/,
  ),
  'the same question in a walk through a tree': commit(
    'mkdir -p d/e; touch d/e/f',
    "-c 'find d -name f; chmod -R g+w d; rm -r d'",
  ),
  "a background job's second write through a mapping": {
    setup: 'echo aaaa > f; mkfifo begun go',
    script: lines(
      `${python('import mmap', 'f = open("f", "r+b")', 'm = mmap.mmap(f.fileno(), 0)', 'm[0] = 98', 'open("begun", "w").close()', 'open("go").read()', 'm[1] = 99')} &`,
      'read < begun; sleep 0.05',
      "hold -c ': > go'",
      'wait',
      'work cat f',
      ':',
    ),
    prints: /bcaa/,
    discarded: { 5: /needs \S*\/f/ },
  },
  'a FIFO beside a mounted file': {
    setup: 'mkfifo p; touch conf conf.real',
    script: lines('hold false &&', "work -c 'echo launched > p'", ':'),
    run: inMounts(
      'mount --bind conf.real conf; exec 3<> p',
      '$SH script.sh 3>&-; echo end >&3; sed /end/q <&3',
    ),
    prints: /^end\n$/,
    discarded: { 2: /FIFO/ },
    skip: unlessRoot,
  },
  'a move into a subvolume': {
    ...refusal('', 'mv a v/a', /another volume/, 'ls . v'),
    ...BTRFS,
    run: `${inMounts('mount -o loop img t; cd t; btrfs -q subvolume create v; seq 50 > a')}; rm img`,
  },
  'a reflink': {
    ...refusal('', 'cp --reflink=always a b', /shares blocks/, 'ls'),
    ...BTRFS,
    run: `${inMounts('mount -o loop img t; cd t; seq 5000 > a')}; rm img`,
  },
});

/** Sandboxes give /tmp and /var/tmp an overlay each. */
const unlessOneDisk =
  fs.statSync('/tmp').dev !== fs.statSync('/var/tmp').dev && 'needs /tmp and /var/tmp on one disk';
const besideOtherOverlay = (spec) => ({
  ...spec,
  run: `export FAR=$(mktemp -d /var/tmp/hs-test-XXXXXX); ${spec.run ?? '$SH script.sh'}; ls "$FAR"; rm -r "$FAR"`,
  parent: '/tmp',
  skip: spec.skip || unlessOneDisk,
});
describeCases('a move between two overlays is a rename', {
  'over an old file': besideOtherOverlay({
    ...watched('echo old > d/f', "-c 'seq 9 > $FAR/t; mv $FAR/t d/f'"),
    prints: /^MOVED_TO d\/f/,
  }),
  'into a folder, with a backup': besideOtherOverlay(
    commit('mkdir d; echo old > d/t', "-c 'seq 9 > $FAR/t; mv -b $FAR/t d'"),
  ),
  'or none at all': besideOtherOverlay(
    commit('echo old > f', "-c 'seq 9 > $FAR/t; mv -n $FAR/t f 2> /dev/null; :'"),
  ),
  'or none, and then a copy by another program': besideOtherOverlay(
    commit(
      'echo old > f',
      "-c 'seq 9 > $FAR/t; mv -n $FAR/t f 2> /dev/null; install $FAR/t f; rm $FAR/t'",
    ),
  ),
  "of an earlier command's file": besideOtherOverlay({
    script: lines('hold', 'work seq 9 > "$FAR/t"', 'work mv "$FAR/t" f', 'work cat f', ':'),
    ahead: [2, 3, 4],
  }),
  'of a file that is still being written': besideOtherOverlay(
    refusal('', "-c '{ echo a; mv $FAR/t f; echo b; } > $FAR/t'", /EXDEV/),
  ),
  'by the shell that runs mv': besideOtherOverlay(
    refusal('', "bash -c '{ echo a; mv $FAR/t f > /dev/null; echo b; } > $FAR/t'", /EXDEV/),
  ),
  'through descriptor 3': besideOtherOverlay(
    refusal('', "-c 'exec 3> $FAR/t; mv $FAR/t f; echo a >&3'", /EXDEV/),
  ),
  'through a higher one': besideOtherOverlay(
    refusal('', "-c 'exec 7> $FAR/t; mv $FAR/t f; echo a >&7'", /EXDEV/),
  ),
  'through one that mv lacks': besideOtherOverlay(
    refusal('', "-c 'exec 3> $FAR/t; mv $FAR/t f 3>&-; echo a >&3'", /after it is moved/),
  ),
  'through one that bash chose': besideOtherOverlay(
    refusal('', "bash -c 'exec {n}> $FAR/t; mv $FAR/t f; echo a >&$n'", /after it is moved/),
  ),
  'by the program that runs mv': besideOtherOverlay(
    refusal(
      '',
      python(
        'import os',
        't = os.environ["FAR"] + "/t"',
        'f = open(t, "w")',
        'os.system(f"mv {t} f")',
        'f.write("a")',
        'f.close()',
      ),
      /EXDEV/,
    ),
  ),
  'by a job beside mv': besideOtherOverlay(
    refusal(
      '',
      "-c 'exec 3> $FAR/t; { sleep 0.5; echo a >&3; } & exec 3>&-; mv $FAR/t f; wait'",
      /EXDEV/,
    ),
  ),
  'but not of one that has been closed': besideOtherOverlay(
    commit('', "bash -c 'exec 3> $FAR/t; echo a >&3; exec 3>&-; mv $FAR/t f'"),
  ),
});

/** The calls that the real shell makes while it commits the second line. */
async function callsOfCommit(sandbox, command) {
  const attach = 'exec 2> /dev/null; setsid -f strace -qq -y -o ../calls -p "$PPID"';
  // strace writes the call in which it finds the shell.
  const untilAttached = 'until [ -s ../calls ]; do sleep 0.02; done';
  sandbox.reset(lines(`hold -c '${attach}; ${untilAttached}'`, `work ${command}`, ':'));
  assert.equal((await sandbox.start(`${sandbox.hs('-j 4')} script.sh`).result).status, 0);
  assert.equal(sandbox.stats().committed, 1);
  const calls = fs
    .readFileSync(join(sandbox.root, 'calls'), 'utf8')
    .matchAll(/^(f\w*sync|rename|flock|copy_file_range)\w*\(.*\/work(\/\w*)?[">]/gm);
  return [...calls].map(([, name, path = '/']) => `${name} ${path}`);
}

const unlessTraceable = unlessRoot || unlessInstalled('strace');

test('syncs keep their place', { skip: unlessTraceable }, () =>
  withSandbox(async (sandbox) => {
    const calls = await callsOfCommit(
      sandbox,
      "-c 'echo x > part; sync part; mv part final; sync .; echo y | dd of=safe oflag=sync status=none'",
    );
    assert.deepEqual(calls, [
      'copy_file_range /part',
      'fsync /part',
      'rename /final',
      'fsync /',
      'copy_file_range /safe',
      'fdatasync /safe',
    ]);
  }),
);

test('a lock is held while the files change', { skip: unlessTraceable }, () =>
  withSandbox(async (sandbox) => {
    assert.deepEqual(await callsOfCommit(sandbox, "flock lock -c 'echo x > data'"), [
      'flock /lock',
      'copy_file_range /data',
    ]);
  }),
);
