// The shapes of batch scripts that hs looks into, or in which it takes something for granted.
const { GLOB } = require('./file-operations');

class BatchShapes {
  constructor(random, files, statements) {
    this.random = random;
    this.files = files;
    this.statements = statements;
    this.scriptCount = 0;
  }

  otherScript({ depth }) {
    const name = `./part${++this.scriptCount}.sh`;
    const end = `END${this.scriptCount}`;
    const start = this.random.pick('.', '.', 'bash', 'bash', 'bash -e');
    const body = [...this.statements.block({ depth }), this.statements.command()];
    return [`cat >| ${name} <<'${end}'\n`, body, `\n${end}\n${start} ${name} "$x"`];
  }

  capturedLoop() {
    const { random, files, statements } = this;
    const names = random.several(2, 3, () => files.literalFile()).join(' ');
    const body = random.several(1, 2, () =>
      statements.opaque([files.any(), `echo ${files.word()}`]),
    );
    return [`${statements.variable()}=$(for name in ${names}; do\n`, body, '\ndone)'];
  }

  scratchName() {
    const { random, files, statements } = this;
    const scratch = files.literalFile();
    const removal = random.pick(`rm -f ${scratch}`, `rm -r ${scratch}`, `mv ${scratch} "./$name"`);
    const body = [
      statements.opaque([files.any(), `echo ${files.word()} >> ${scratch}`]),
      ...random.several(0, 1, () => statements.command()),
      statements.opaque([`cat ${scratch}`]),
      removal,
    ];
    return [
      `for name in ${random.several(2, 4, () => files.literalFile()).join(' ')}; do\n`,
      body,
      '\ndone',
    ];
  }

  checkedResult() {
    const { random, files, statements } = this;
    const check = random.pick(
      `[ "$(work ${files.test()}; echo $?)" ${random.pick('=', '!=', '!=')} 2 ] || exit 5`,
      `if eval '${files.test()}'; then echo passed; fi`,
    );
    return ['{\n', [statements.opaque([files.any()]), check], '\n}'];
  }

  filledPattern() {
    const { files, statements } = this;
    const filling = statements.opaque([files.any(), `touch ${files.literalFile()}`]);
    return [
      '{\n',
      [filling, [`for name in ${GLOB}; do\n`, [statements.command()], '\ndone']],
      '\n}',
    ];
  }

  /** Without a descent, the order of a listing does not matter. */
  findJobs() {
    const { random, files } = this;
    const starts = random.several(2, 4, () => files.path()).join(' ');
    const job = `work -c '\${NAP:-:} 0.06; echo "$0"; ${files.any()}' {} \\;`;
    return `find ${starts} -maxdepth 0 -exec ${job} -print`;
  }

  any(scope) {
    return this.random.weighted(
      [3, () => this.otherScript(scope)],
      [1, () => this.capturedLoop()],
      [2, () => this.scratchName()],
      [1, () => this.checkedResult()],
      [1, () => this.filledPattern()],
      [1, () => this.findJobs()],
    );
  }
}

module.exports = { BatchShapes };
