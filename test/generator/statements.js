// Random bash statements around the file operations. All end, and none races with itself under
// bash.
const { BatchShapes } = require('./batch-shapes');
const { GLOB } = require('./file-operations');
const { ShellFeatures } = require('./shell-features');

const DEEPEST_NESTING = 2;
const MOST_READ_ROUNDS = 3;

/** `NAP` is `sleep` under hs. Bash's result does not depend on the delays, so it skips them. */
const nap = (seconds) => `\${NAP:-:} ${seconds}`;

class Statements {
  constructor(random, files) {
    this.random = random;
    this.files = files;
    this.features = new ShellFeatures(random, files, this);
    this.shapes = new BatchShapes(random, files, this);
    this.functions = [];
    this.counterCount = 0;
  }

  variable() {
    return this.random.pick('x', 'y');
  }

  value() {
    const { random } = this;
    return random.weighted(
      [6, () => `$${this.variable()}`],
      [
        2,
        () =>
          random.pick(
            '${x:-unset}',
            '${#y}',
            '${x^^}',
            '${y//w/v}',
            '${y:=default}',
            '${!pointer}',
          ),
      ],
      [3, () => random.pick('${list[*]}', '${#list[@]}', '${list[1]}', '${table[k]}')],
      [3, () => random.pick('$count', '$((count * 2))', '$((count += 1))')],
      [4, () => random.pick('$?', '$?', '${PIPESTATUS[*]}', '$_')],
      [
        2,
        () =>
          random.pick(
            '$1',
            '$#',
            '$LINENO',
            '${FUNCNAME[0]}',
            '${PWD##*/}',
            '$line',
            '${BASH_REMATCH[0]}',
          ),
      ],
      [2, () => this.files.word()],
    );
  }

  /** A program that hs knows nothing about, with delays that vary the schedule. */
  opaque(operations) {
    const { random } = this;
    const delay = () =>
      random.chance(0.3) ? [nap(random.pick(0.01, 0.01, 0.02, 0.02, 0.05, 0.05, 0.25))] : [];
    const ending = random.chance(0.1) ? [`exit ${random.between(0, 3)}`] : [];
    return ["work -c '", [...delay(), ...operations, ...delay(), ...ending], "'"];
  }

  command() {
    const { random, files } = this;
    return random.weighted(
      [6, () => this.opaque([files.any()])],
      [8, () => this.opaque(files.related(2, 6))],
      [3, () => [`work ${files.any()}`]],
      [2, () => [files.any()]],
      [
        3,
        () => [
          `work echo "${this.value()}" "${this.value()}"${random.pick('', '', ' >&2', ` > ${files.file()}`, ` >> ${files.file()}`)}`,
        ],
      ],
      [1, () => [`${random.pick('', `x="${this.value()}" `)}work printenv x y`]],
      [1, () => [`work cat <<< "${this.value()}"`]],
      [
        1,
        () => [
          ...this.opaque([files.any()]),
          ` ${random.pick('>', '>>', '2>', '2>>', '&>', '<')} ${files.file()}`,
        ],
      ],
      [
        1,
        () => [`work echo "${this.value()}" | tee ${random.pick('', '-a ', '-a ')}${files.file()}`],
      ],
      // Only the first stage touches files. The last reads all its input before it writes, since
      // its output may be appended to a file that the first reads.
      [
        2,
        () => [
          ...this.opaque([files.any(), files.read()]),
          ` ${random.pick('|', '|&')} ${random.pick('sort', 'wc -l', 'work sort -r', 'grep -a 1')}`,
        ],
      ],
      [this.functions.length * 2, () => [`${random.pick(...this.functions)} "${this.value()}"`]],
    );
  }

  assignment() {
    const { random, files } = this;
    const captured = () => `$(work ${files.read()} 2>&1 | tr -d "\\0")`;
    return random.weighted(
      [4, () => `${this.variable()}${random.pick('=', '=', '+=')}${captured()}`],
      [
        2,
        () => [`${this.variable()}=$(`, [this.opaque([files.any(), `echo ${files.word()}`])], ')'],
      ],
      [2, () => `${this.variable()}="${this.value()}"`],
      [2, () => `list${random.pick('=', '+=')}("${captured()}" ${files.word()})`],
      [1, () => `${random.pick('list[2]', 'table[k]')}=${captured()}`],
      [2, () => `${random.pick('export', 'declare')} ${this.variable()}=${captured()}`],
      [1, () => `${random.pick('export', 'export -n', 'unset')} ${this.variable()}`],
      [
        2,
        () =>
          random.pick(
            '((count++))',
            'count=$((count + $(work echo 2)))',
            'pointer=y',
            'shift',
            `set -- ${files.word()} "$x"`,
          ),
      ],
      [1, () => `${random.pick('read -r x', 'mapfile -t list')} < ${files.file()}`],
      [
        1.5,
        () =>
          `${random.pick('read -r x y', 'read -r _ y', 'read -ra list', 'mapfile -t list', 'mapfile -t x')} <<< "${captured()}"`,
      ],
      [0.5, () => `mapfile -t list < <(work ${files.read()} 2>&1)`],
      [1, () => `${this.variable()}=$(ls ${files.path()} 2>&1)`],
    );
  }

  setting() {
    const { random, files } = this;
    return random.weighted(
      [3, () => `set ${random.pick('-e', '+e', '-o pipefail', '-C', '+C', '-a', '-E', '-f')}`],
      [1, () => `shopt -s ${random.pick('nullglob', 'lastpipe', 'inherit_errexit')}`],
      [1, () => `umask ${random.pick('022', '077', '002')}`],
      [2, () => `trap 'echo "trap $? $x"; ${files.any()}' ${random.pick('EXIT', 'ERR')}`],
      [0.5, () => `cd ${files.folder()}`],
      [0.5, () => `exec ${random.pick('2>&1', `>> ${files.file()}`)}`],
    );
  }

  condition() {
    const { random, files } = this;
    return random.weighted(
      [3, () => [`${random.pick('', '! ')}work ${files.test()}`]],
      [2, () => this.command()],
      [1, () => [files.test()]],
      [1, () => [random.pick('[[ $x =~ w[0-9] ]]', '[[ -n $y ]]', '((count % 2))')]],
    );
  }

  loop(scope) {
    const { random, files } = this;
    const body = this.block({ ...scope, inLoop: true });
    // Its own counter bounds a loop whose body adds to the file that it reads.
    const counter = `round${++this.counterCount}`;
    const reading = `while read -r line && ((${counter}++ < ${MOST_READ_ROUNDS})); do\n`;
    return random.weighted(
      [
        3,
        () => [
          `for name in ${random.several(2, 3, () => files.literalFile()).join(' ')}; do\n`,
          body,
          '\ndone',
        ],
      ],
      [1, () => [`for name in ${GLOB}; do\n`, body, '\ndone']],
      [1, () => [`for ((${counter} = 0; ${counter} < 2; ${counter}++)); do\n`, body, '\ndone']],
      [1, () => [`until ((${counter}++ >= 2)) || work ${files.test()}; do\n`, body, '\ndone']],
      [2, () => [reading, body, `\ndone < ${files.file()}`]],
      [1, () => [reading, body, `\ndone <<< "$(work ls)"`]],
    );
  }

  compound(outer) {
    const { random, files } = this;
    const scope = { ...outer, depth: outer.depth + 1 };
    const block = () => this.block(scope);
    return random.weighted(
      [3, () => ['if ', [this.condition()], '; then\n', block(), '\nelse\n', block(), '\nfi']],
      [
        1,
        () => [
          `case "${this.value()}" in\n*[13579]*)\n`,
          block(),
          `\n${random.pick(';;', ';&', ';;&')}\n*)\n`,
          block(),
          '\n;;\nesac',
        ],
      ],
      [4, () => this.loop(scope)],
      [
        2,
        () => [
          `( ${random.pick('', `cd ${files.folder()}\n`)}`,
          this.block({ depth: scope.depth }),
          ' )',
        ],
      ],
      [
        1,
        () => [
          `if pushd ./${files.folder()} > /dev/null; then\n`,
          block(),
          '\npopd > /dev/null\nfi',
        ],
      ],
      [2, () => ['{\n', block(), `\n} ${random.pick('>', '>>', '2>', '&>>')} ${files.file()}`]],
      [1, () => ['{\n', this.block({ depth: scope.depth }), '\n} | work sort']],
    );
  }

  jump({ inLoop, inFunction }) {
    const jumps = [
      'exit 4',
      ...(inLoop ? ['break', 'continue', 'break', 'continue'] : []),
      ...(inFunction ? ['return', 'return 2'] : []),
    ];
    return [...this.condition(), ` ${this.random.pick('&&', '||')} ${this.random.pick(...jumps)}`];
  }

  statement(scope) {
    const { random } = this;
    return random.weighted(
      [10, () => this.command()],
      [4, () => this.assignment()],
      [2, () => `echo "${this.value()} ${this.value()}"`],
      [2, () => [...this.condition(), random.pick(' && ', ' || '), ...this.command()]],
      [1.5, () => this.features.hereDocument()],
      [1.5, () => this.features.hiddenBuiltin()],
      // Deeper down it might be in a pipeline, where the signal would race with the other stages.
      [scope.depth === 0 ? 0.7 : 0, () => this.features.signal()],
      [scope.depth === 0 ? 2.5 : 0, () => this.shapes.any({ depth: 1 })],
      [1.5, () => this.setting()],
      [scope.inLoop || scope.inFunction ? 1.5 : 0.2, () => this.jump(scope)],
      [scope.depth < DEEPEST_NESTING ? 4 / (scope.depth + 1) : 0, () => this.compound(scope)],
    );
  }

  block(scope) {
    return this.random.several(1, 3, () => this.statement(scope));
  }

  /** It can call only earlier functions, so nothing recurses. */
  definition() {
    const name = `step${this.functions.length + 1}`;
    const body = [
      ...this.random.several(0, 1, () => `local ${this.variable()}=$1`),
      ...this.block({ depth: 1, inFunction: true }),
    ];
    this.functions.push(name);
    return [`${name}() {\n`, body, '\n}'];
  }
}

module.exports = { Statements, nap };
