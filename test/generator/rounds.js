// Loops with enough rounds for their commands to run ahead as spans.

/** A span may take it that it overwrites a variable only if nothing reads or extends it first. */
const ASSIGNMENTS = [
  'v=$(work echo "$r")',
  'v=$(work echo "$r")',
  'w=${r}_$v',
  'v=$r; w=$v$v',
  'w=$v; v=$r',
  'v=$v$r',
  'v=${v:0:2}$r',
  'eval "v+=$r"',
  'extend "$r"',
  'extend "$r"; w=$v; v=z',
  'alias_of_v=$r',
  'alias_of_v+=$r; v=$(work echo "$v")',
  'printf -v w %s "$r"',
  '[[ $r == [25] ]] && v=only$r',
  'if [[ $r == 3 ]]; then fresh=$r; fi',
  'case $r in 1 | 4) w=$r ;; esac',
  'v=',
  'v=1; v=${v}0',
  'n=$r+1',
  'n=n+1',
  'list[r % 2]=$r',
  'for w in a "$r"; do work true; done',
  'w=$(work cat <<< "${!pointer}")',
  'export w=$r',
  'shadow "$r"',
  'read -r w <<< "$v$r"',
  'while read -r w; do work true; done <<< "$r"',
];

const DEFINITIONS = [
  'v=first w=; declare -i n=0; declare -n alias_of_v=v',
  'extend() { v+=$1; }',
  'shadow() { local v; v=$1; work echo "$v" > "shadow.$1"; }',
  'show() { work echo "$v $w"; }',
];

class Rounds {
  constructor(random, statements) {
    this.random = random;
    this.statements = statements;
  }

  value() {
    return this.random.pick('$r', '$r', '$v', '$w', '$n', '$?', '$_', '$LINENO', '${fresh-}');
  }

  /** On names of the round's own. */
  fileCommand() {
    const { random } = this;
    const [from, to] = [random.pick('a', 'b'), random.pick('a', 'b', 'c')].map(
      (name) => `${name}.$r`,
    );
    return random.pick(
      `work echo "${this.value()}" > "${to}"`,
      `work echo "${this.value()}" > "${to}"`,
      `work echo "${this.value()}" >> "${to}"`,
      `work echo "${this.value()}" >> shared.log`,
      `show > "${to}"`,
      `work cat "${from}" 2>&1 | work sort > "sorted.$r"`,
      `work mv "${from}" "moved.$r" 2> /dev/null || :`,
      `work rm -f "${from}"`,
      `work mkdir "d.$r" 2> /dev/null; work touch "d.$r/f"; work rm -r "d.$r"`,
      `work echo "$r" > scratch; work cp scratch "${to}"`,
    );
  }

  printingCommand() {
    return this.random.pick(
      `work echo "${this.value()}"`,
      `work echo "${this.value()}" >&2`,
      'show',
      // The last command keeps the random name out of $_.
      't=$(mktemp); work echo "$r" > "$t"; work cat "$t"; work rm "$t"; :',
    );
  }

  oddity() {
    return this.random.pick(
      'work test "$r" != 4',
      'work test "$r" != 5 || continue',
      'work test "$r" != 6 || break',
      'work test "$r" != 7 || exit 3',
      'work cat "a.$((r - 1))" >> seen 2>&1',
      'echo "round $r"',
      this.statements.command(),
    );
  }

  body() {
    const { random } = this;
    const prints = random.chance(0.3);
    const commands = random.several(2, 5, () =>
      random.weighted(
        [6, () => (prints ? this.printingCommand() : this.fileCommand())],
        [4, () => random.pick(...ASSIGNMENTS)],
        [1, () => this.oddity()],
      ),
    );
    return [...commands, 'work ${NAP:-true} 0.06'];
  }

  loop() {
    const { random } = this;
    const last = random.between(6, 9);
    const body = this.body();
    const redirection = random.pick('', '', '', ' > printed', ' 2>&1 | cat');
    return random.pick(
      [`for r in {1..${last}}; do\n`, body, `\ndone${redirection}`],
      [`for ((r = 1; r <= ${last}; r++)); do\n`, body, `\ndone${redirection}`],
      ['while read -r -u 3 r; do\n', body, `\ndone 3< <(seq ${last})`],
      ['round() {\nlocal v fresh\n', body, `\n}\nfor r in {1..${last}}; do round; done`],
      ['round() {\n', body, `\n}\nfor r in {1..${last}}; do round; done`],
    );
  }

  script() {
    const { random } = this;
    const setting = random.pick(
      ':',
      ':',
      ':',
      'set -e',
      'set -o pipefail',
      'trap "echo failed >&2" ERR',
    );
    return [...DEFINITIONS, setting, this.loop(), 'echo "$? $v $w $n ${fresh-}"'];
  }
}

module.exports = { Rounds };
