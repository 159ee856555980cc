// Statements that test how hs lives inside bash: its parser's input, its signals and its builtins.

/**
 * Lines that a here-document treats in a special way. None ends in a backslash before the
 * delimiter.
 */
const AWKWARD_LINES = [
  'a\\b \\n \\t',
  '\\$x \\\\$y',
  'joined \\\nline',
  '\\\\',
  '\\"q\\" "$x"',
  '\\`a\\`',
  '\ttabbed',
  'END.',
  '# no comment',
  '`echo old`',
  '$(work echo inner)',
  '\\\\\\\nmore',
];

class ShellFeatures {
  constructor(random, files, statements) {
    this.random = random;
    this.files = files;
    this.statements = statements;
  }

  hereDocument() {
    const { random, files, statements } = this;
    const line = () => (random.chance(0.7) ? random.pick(...AWKWARD_LINES) : statements.value());
    const operator = random.pick('<<END', '<<END', '<<END', '<<-END', "<<'END'", '<<\\END');
    const feed = (command, rest = '') =>
      `${command} ${operator}${rest}\n${random.several(1, 3, line).join('\n')}\nEND\n`;
    // The colon gives whatever follows the statement a command to follow.
    return random.weighted(
      [3, () => `${feed('work cat', random.pick('', ` >> ${files.file()}`, ' | work sort'))}:`],
      [2, () => `${statements.variable()}=$(${feed('work cat')})`],
      [2, () => `( ${feed('work cat')}${files.any()} )`],
      [1, () => `${feed(random.pick('read -r x y', 'read x', 'mapfile -t list'))}:`],
    );
  }

  /** A builtin that changes the shell, and a command that shows the change. */
  change() {
    const { random, files, statements } = this;
    const variable = statements.variable();
    return random.pick(
      [
        `set ${random.pick('-o', '+o')} ${random.pick('pipefail', 'noclobber', 'noglob')}`,
        'echo "$SHELLOPTS"',
      ],
      [
        `shopt ${random.pick('-s', '-u')} ${random.pick('nullglob', 'dotglob')}`,
        'shopt -p nullglob dotglob',
      ],
      [`umask ${random.pick('027', '002')}`, 'work -c umask'],
      [`ulimit -S -n ${random.pick(1000, 1010)}`, 'work -c "ulimit -n"'],
      [
        'getopts pq option -pq',
        'echo "$option $OPTIND"; getopts pq option -pq; echo "$option"; OPTIND=1',
      ],
      [`export ${variable}=${files.word()}`, `work printenv ${variable}`],
      [`printf -v ${variable} ${files.word()}`, `echo "$${variable}"`],
      [`unset ${variable}`, `echo "\${${variable}-unset}"`],
      [`readonly fixed${files.word()}`, 'readonly -p | grep -c fixed'],
      ['trap : USR2', 'trap -p USR2; trap - USR2'],
      ['hash -r', 'hash -t work'],
      [`cd ${files.folder()}`, 'echo "${PWD##*/}"'],
    );
  }

  /**
   * The builtin's name is not where a reader of the text would look, and a slow word makes it worth
   * an attempt.
   */
  hiddenBuiltin() {
    const [change, showing] = this.change();
    const hidden = this.random.pick(
      `eval "$(work echo ${change})"`,
      `eval "work true; ${change}"`,
      `run ${change} $(work true)`,
      `run eval ${change} $(work true)`,
      `$(work echo ${change})`,
      `${this.random.pick('command', 'builtin')} $(work echo ${change})`,
    );
    return `${hidden}; ${showing}`;
  }

  /**
   * One string, so that the shrinker cannot leave a signal without its trap. The sender is waited
   * for.
   */
  signal() {
    const { random, files } = this;
    const name = random.pick('INT', 'TERM', 'HUP', 'USR1');
    const ending = random.chance(0.15) ? '; exit 5' : '';
    const trap = `trap 'echo "caught $?"; work ${files.any()}${ending}' ${name}`;
    const handling = `trap "echo handled; exit 3" ${name}`;
    const sending = random.pick(
      `kill -${name} $$`,
      `work kill -${name} $$`,
      `work -c '${files.any()}; kill -${name} $1; ${files.any()}' sh $$`,
      `work -c '${handling}; kill -${name} $$; echo late'`,
      // As Ctrl-C does, this reaches the shell and its command alike.
      `work -c '${handling}; ${files.any()}; kill -${name} 0; echo late'`,
    );
    return `${trap}; ${sending}; work echo "after $?"`;
  }
}

const WRAPPER = 'run() { "$@"; }';

module.exports = { ShellFeatures, WRAPPER };
