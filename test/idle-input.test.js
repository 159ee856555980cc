// Programs that look for a key, as ffmpeg does, and what a program may set for itself in /proc.
const { describeCases, lines, unlessInstalled } = require('./support/cases');

const skip = unlessInstalled('python3');
const python = (...statements) =>
  `work python3 -Ic 'import os, select, termios, tty; ${statements.join('; ')}'`;

const SELECT = 'print(select.select([0], [], [], 0)[0])';
const POLL = 'p = select.poll(); p.register(0, select.POLLIN); print(p.poll(0))';
const KEY_MODE = [
  'old, new = termios.tcgetattr(0), termios.tcgetattr(0)',
  'new[tty.OFLAG] |= termios.OPOST',
  'new[tty.LFLAG] &= ~(termios.ICANON | termios.ECHO)',
  'termios.tcsetattr(0, termios.TCSANOW, new)',
].join('; ');
const RESTORE = 'termios.tcsetattr(0, termios.TCSANOW, old)';
const SHOW_MODE = 'stty -a';

const ON_TERMINAL = 'on-tty $SH script.sh';
/** The script can type on its own terminal, or fill its own input, through descriptor 5. */
const withInput = (making) =>
  `python3 -c 'import os, subprocess, sys; ${making}; os.dup2(feed, 5); ` +
  `sys.exit(subprocess.call(sys.argv[1:], stdin=end, pass_fds=[5]))' $SH script.sh`;
const ON_PIPE = withInput('end, feed = os.pipe()');
const ON_KEYBOARD = withInput('feed, end = os.openpty()');
/** While the shell has the writing end, nothing runs ahead, so a helper takes it over. */
const FEEDER = 'mkfifo keys; cat keys >&5 & exec 5>&-';
const TYPE = `hold -c 'printf q > keys; rm keys; sleep 0.3'`;

describeCases('a look for input that does not wait', {
  'with select, at an idle pipe': {
    skip,
    script: lines('exec 6>&5 5>&-', '{ hold', python(SELECT), '} 6>&-'),
    run: ON_PIPE,
    prints: /^\[\]\n$/,
    ahead: [3],
  },
  'with poll, at a terminal': {
    skip,
    script: lines('hold', python(POLL)),
    run: ON_TERMINAL,
    prints: /^\[\]/,
    ahead: [2],
  },
  'with read -t 0': {
    script: lines('hold', `work bash -c 'read -t 0; echo $?'`),
    run: ON_TERMINAL,
    prints: /^1/,
    ahead: [2],
  },
  'finds the end of a pipe that has ended': {
    skip,
    script: lines('hold', python(SELECT, 'print(os.read(0, 1))')),
    run: ': | { sleep 0.1; $SH script.sh; }',
    prints: /^\[0\]\nb''\n$/,
    ahead: [2],
  },
  'finds what has come before its turn': {
    skip,
    script: lines(FEEDER, TYPE, python(SELECT)),
    run: ON_PIPE,
    prints: /^\[0\]\n$/,
    inOrder: { 3: /looks for input, and some had come/ },
  },
  'finds a key that is waiting in an unfinished line': {
    skip,
    script: lines(
      FEEDER.replace('cat keys', '{ cat keys; sleep 2; }'),
      TYPE,
      python(KEY_MODE, SELECT, RESTORE),
    ),
    run: ON_KEYBOARD,
    prints: /^\[0\]\n$/,
    inOrder: { 3: /looks for a key, and one had been pressed/ },
  },
});

describeCases("the terminal's mode", {
  'may be set and restored': {
    skip,
    script: lines('hold', python(KEY_MODE, SELECT, RESTORE), SHOW_MODE),
    run: ON_TERMINAL,
    ahead: [2],
  },
  'must not stay changed': {
    skip,
    script: lines('hold', python(KEY_MODE), SHOW_MODE),
    run: ON_TERMINAL,
    prints: /-icanon/,
    inOrder: { 2: /leaves the terminal in another mode/ },
  },
  'must keep the processing of output': {
    skip,
    script: lines(
      'hold',
      python(
        'old = termios.tcgetattr(0)',
        'tty.setraw(0, termios.TCSANOW)',
        'print(1, flush=True)',
        RESTORE,
      ),
    ),
    run: ON_TERMINAL,
    prints: /^1\n$/,
    inOrder: { 2: /terminal/ },
  },
});

describeCases("a process's own files in /proc", {
  'its name and its filter for core dumps may be set': {
    script: lines(
      'hold',
      `work -c 'printf new > /proc/self/comm; read -r name < /proc/self/comm; echo "$name"'`,
      `work -c 'echo 0x37 > /proc/self/coredump_filter; cat /proc/self/coredump_filter'`,
    ),
    prints: /^new\n00000037\n$/,
    ahead: [2, 3],
  },
  "the shell's own are set in order": {
    script: lines('hold', 'echo "$(work echo new)" > /proc/self/comm', 'cat /proc/$$/comm'),
    prints: /^new\n/,
    inOrder: { 2: /proc/ },
  },
  'other settings are made in order': {
    script: lines('hold', `work -c 'echo 900 > /proc/self/oom_score_adj'`),
    inOrder: { 2: /proc/ },
  },
});
