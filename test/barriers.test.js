const { describeCases, lines } = require('./support/cases');

const WITH_SERVER = 'with-server $SH script.sh';
const STOP_SCRIPT = `echo 'kill $1' > stop`;
const INOTIFY_INIT = { x64: 294, arm64: 26 }[process.arch];
const UNASSIGNED_CALL = 999;

/** The command runs in order for this reason, and the one after it still runs ahead. */
const barrier = (command, reason, rest) => ({
  script: lines('hold', command, 'work echo after'),
  inOrder: { 2: reason },
  ahead: [3],
  ...rest,
});

describeCases('barriers', {
  'the network': {
    run: WITH_SERVER,
    script: lines('hold tell tcp one', 'tell tcp two', 'tell unix three', 'work echo after'),
    prints: /^ok\nok\nok\n/,
    inOrder: { 2: /network|socket/, 3: /socket/ },
    ahead: [4],
  },
  'the network on a path not taken': {
    run: WITH_SERVER,
    script: lines(
      'hold false || exit 0',
      'tell tcp never',
      'tell unix never',
      'echo never > "/dev/tcp/127.0.0.1/$PORT"',
      'work true',
    ),
    discarded: { 2: /network|socket/, 3: /socket/ },
  },
  'a signal to another process': {
    setup: STOP_SCRIPT,
    script: lines('sleep 60 & job=$!', 'hold', 'work sh stop $job', 'wait $job; echo "$?"'),
    prints: /143/,
    inOrder: { 3: /signals another process/ },
  },
  'a signal on a path not taken': {
    setup: STOP_SCRIPT,
    script: lines(
      'sleep 60 & job=$!',
      'if hold false; then',
      'work sh stop $job',
      'kill $job',
      'fi',
      'kill -PIPE $job; wait $job; echo "$?"',
    ),
    prints: /141/,
    discarded: { 3: /signals another process/ },
  },
  'a signal to the script runs its trap before later commands': {
    script: lines("trap 'echo caught; exit 9' TERM", `hold -c 'kill $0' $$`, 'work touch never'),
    discarded: { 3: /did not come this way/ },
  },
  'a command that a signal ends': barrier("work -c 'kill -KILL $$'", /signal|SIGKILL|ended/, {
    run: "$SH script.sh 2>&1 | sed 's/: *[0-9]* Killed/: Killed/'",
  }),
  'a process that is left behind': {
    setup: 'mkfifo p',
    script: lines('hold', "work -c '(sleep 1; echo alive > p) > /dev/null 2>&1 &'", 'cat p'),
    inOrder: { 2: /leaves a process running/ },
  },
  'a view of another process': {
    script: lines('sleep 60 & job=$!', 'hold', 'work cat /proc/$job/comm', 'kill $job'),
    prints: /sleep/,
    inOrder: { 3: /other processes/ },
  },
  'a lock that another process holds': {
    setup: 'touch lock',
    run: 'flock -o lock $SH script.sh',
    script: lines('hold', 'work flock -n lock echo got the lock'),
    inOrder: { 2: /another process has locked/ },
  },
  'a lock that is taken after the attempt': {
    setup: 'touch lock',
    script: lines('exec 8< lock', 'hold flock 8', 'work flock -n lock echo got the lock'),
    inOrder: { 3: /lock/ },
  },
  'a free lock is no barrier': {
    setup: 'touch lock',
    script: lines('hold', 'work flock -n lock echo got the lock'),
    ahead: [2],
  },
  'a FIFO': {
    setup: 'mkfifo p',
    script: lines('echo through > p &', 'hold', 'work cat p', 'wait'),
    inOrder: { 3: /FIFO/ },
  },
  'a setuid program': barrier('work ./tool -u', /other rights/, {
    setup: 'cp /usr/bin/id tool; chmod u+s tool',
  }),
  'a file watch': barrier(`work perl -e 'print syscall(${INOTIFY_INIT}, 0) > 0'`, /watches files/),
  'an unknown system call': barrier(
    `work perl -e 'syscall(${UNASSIGNED_CALL}); print $!'`,
    /system call 999/,
  ),
  'a program that traces': barrier('work strace -qq -o /dev/null true', /traces|signals/),
  'the table of mounts': barrier('work grep -c overlay /proc/mounts', /mounts/),
  'a clock behind another program': barrier('work date +%s > /dev/null', /reads the clock/),
  'dates keep their order': {
    script: lines(
      'hold -c "date +%s%N > stamps"',
      'date +%s%N | cat >> stamps',
      'work echo a',
      'sort -cn stamps && rm stamps',
    ),
    ahead: [3],
  },
  'a stopwatch times real work': {
    script: lines(
      'hold',
      'work echo before',
      'start=$(date +%s%N)',
      'slow true',
      'end=$(date +%s%N)',
      'echo $((end - start >= 200000000))',
    ),
    prints: /before\n1/,
    ahead: [2],
  },
  'the time keyword times real work': {
    script: lines(
      'hold',
      'work echo before',
      'TIMEFORMAT=%1R',
      '{ time slow true; } 2> took',
      'grep -c "^0.[01]$" took; rm took',
    ),
    prints: /before\n0/,
    ahead: [2],
  },
  'a wrong guess that never ends': {
    script: lines(
      'work -c \'await-log "> start"; touch stop\'',
      "work -c 'until [ -e stop ]; do echo waiting; sleep 0.05; done; echo stopped'",
    ),
    discarded: { 2: /stop|just after/ },
  },
  'waiting for a file from a background job': {
    script: lines(
      "await-log '> start'",
      '(sleep 0.3; touch flag) &',
      "work -c 'until [ -e flag ]; do sleep 0.05; done; echo saw it'",
      'wait',
    ),
    inOrder: { 3: /./ },
  },
});
