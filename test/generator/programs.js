// One-line commands that use real programs and the rarer properties of files. They follow the rules
// of file-operations.js, and none depends on the clock.
const { existsSync } = require('node:fs');

const CHOSEN_TIME = '@1000000000';
const STRANGER = 12345;

/**
 * The choices that made the command are spent either way, so the rest of a seed's script stays the
 * same.
 */
const ifInstalled = (program, command) => (existsSync(`/usr/bin/${program}`) ? command : 'true');

function python(imports, statements, ...paths) {
  const code = [`import ${imports}`, ...statements].join('; ').replaceAll('"', '\\"');
  return ifInstalled('python3', `python3 -ISc "${code}" ${paths.join(' ')}`);
}

/** If dd fails, its input is still read, or the writer would get SIGPIPE in some runs only. */
const dd = (operands) => `(dd ${operands} status=none || ! cat > /dev/null)`;

class Programs {
  constructor(random, files) {
    this.random = random;
    this.files = files;
  }

  accessList() {
    const { random, files } = this;
    const entry = random.pick(
      'u:$(id -u):rwx',
      'g:$(id -g):rx',
      `u:${STRANGER}:rw`,
      'g::rwx',
      'o::-',
    );
    return ifInstalled(
      'setfacl',
      random.weighted(
        [3, () => `setfacl -m ${entry} ${files.path()}`],
        [3, () => `setfacl -d -m ${entry} ${random.pick('.', files.folder(), files.folder())}`],
        [1, () => `setfacl ${random.pick('-b', '-k')} ${files.path()}`],
      ),
    );
  }

  attribute() {
    const { random, files } = this;
    const name = random.pick('user.one', 'user.two');
    const change = random.chance(0.75) ? `-n ${name} -v ${files.word()}` : `-x ${name}`;
    return ifInstalled('setfattr', `setfattr ${change} ${files.path()}`);
  }

  changeMetadata() {
    const { random, files } = this;
    return random.weighted(
      [3, () => this.accessList()],
      [2, () => this.attribute()],
      [2, () => `chmod ${random.pick('g+s', 'g+s', 'g-s', '+t')} ${files.folder()}`],
      [1, () => `chmod ${random.pick('4755', '2755', '600')} ${files.file()}`],
      [1, () => `chgrp ${random.pick(STRANGER, '$(id -g)')} ${files.path()}`],
      [2, () => `touch ${random.pick('', '-c ', '-m ')}-d ${CHOSEN_TIME} ${files.path()}`],
    );
  }

  readMetadata() {
    const { random, files } = this;
    return random.weighted(
      [1, () => ifInstalled('getfacl', `getfacl -n ${files.path()}`)],
      [1, () => ifInstalled('getfattr', `getfattr -d ${files.path()}`)],
      [1, () => `stat -c "%a %u %g" ${files.path()}`],
    );
  }

  editInPlace() {
    const { random, files } = this;
    const patch = `bs=1 seek=${random.pick(0, 3, 20)} conv=${random.pick('notrunc', 'notrunc,fsync', 'fsync')}`;
    const opening = 'f = open(sys.argv[1], "r+b")';
    const rewriting = [
      opening,
      'old = f.read(99)',
      'f.seek(0)',
      'f.write(old[2:].upper())',
      'f.truncate()',
    ];
    const mapping = [opening, 'm = mmap.mmap(f.fileno(), 0)', 'm[:1] = b"M"', 'm.flush()'];
    return random.weighted(
      [4, () => `printf ${files.word()} | ${dd(`of=${files.file()} ${patch}`)}`],
      // From 1 MiB on, a commit moves a file instead of copying it.
      [2, () => `echo ${files.word()} | ${dd(`of=${files.file()} bs=1025k conv=sync`)}`],
      [1, () => python('sys', rewriting, files.file())],
      [1, () => python('mmap, sys', mapping, files.file())],
    );
  }

  archive() {
    const { random, files } = this;
    const packing = `tar cf pack --sort=name --mtime=${CHOSEN_TIME} ${files.path()}`;
    const file = files.file();
    return random.weighted(
      [
        2,
        () =>
          `${packing} && tar xf pack ${random.pick('', '-p ', '--overwrite ')}-C ${files.folder()}`,
      ],
      [1, () => `gzip -n${random.pick('', 'f', 'k')} ${file}`],
      [1, () => `gzip -nf ${file} && gzip -d ${file}.gz`],
    );
  }

  cp() {
    const { random, files } = this;
    const [option, source] = [random.pick('-a', '-a', '-b', '--remove-destination'), files.file()];
    // A loop may name a folder, and how far a copy into itself gets depends on inode numbers.
    const mayRecurse = option === '-a' && source.includes('$');
    return `cp ${mayRecurse ? '-dp' : option} ${source} ${files.path()}`;
  }

  copy() {
    const { random, files } = this;
    const syncing = random.pick('-aI', '-aI --inplace', '-cAXp', '-Ib');
    const replacing = ['shutil.copy2(sys.argv[1], "part")', 'os.replace("part", sys.argv[2])'];
    return random.weighted(
      [3, () => this.cp()],
      [
        2,
        () => `install ${random.pick('', '-p ', '-D ', '-m 640 ')}${files.file()} ${files.file()}`,
      ],
      [1, () => `install -d -m ${random.pick('2775', '700')} ${files.folder()}`],
      // Its complaints name its processes in the order in which they end.
      [
        1,
        () => ifInstalled('rsync', `rsync ${syncing} ${files.file()} ${files.file()} 2> /dev/null`),
      ],
      [1, () => python('os, shutil, sys', replacing, files.file(), files.file())],
    );
  }

  /** Without a makefile, and with a rule that compares no times. */
  make() {
    const [source, target] = [this.files.literalFile(), this.files.literalFile()];
    const rule = `${target}.out: | ${source} ; cp ${source} part && mv part ${target}.out`;
    return ifInstalled('make', `make -r --eval="${rule}" ${target}.out`);
  }

  database() {
    const { random } = this;
    const adding = `create table if not exists t(n); insert into t values(${random.between(1, 99)})`;
    return ifInstalled('sqlite3', `sqlite3 db "${random.pick(adding, adding, 'select * from t')}"`);
  }

  any() {
    const { random, files } = this;
    return random.weighted(
      [6, () => this.changeMetadata()],
      [2, () => this.readMetadata()],
      [3, () => this.editInPlace()],
      [2, () => this.archive()],
      [4, () => this.copy()],
      [0.7, () => this.make()],
      [0.7, () => this.database()],
      [0.5, () => `sync ${files.path()}`],
      [0.5, () => `flock lock cp ${files.file()} ${files.file()}`],
    );
  }
}

module.exports = { Programs };
