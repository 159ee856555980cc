// One-line commands on a few shared names. They suit both bash and sh, and hold no single quote.
//
// They run rm and mv for real, perhaps as root. Every path, link target and cd leads down from the
// current folder, so no sequence of them can leave it. The one variable in paths, `name`, only ever
// holds such a path.
const { Programs } = require('./programs');

const FILES = ['a', 'b', 'c'];
const FOLDERS = ['d', 'e'];
/** Matches the shared names, and never script.sh. */
const GLOB = '[a-e]';
const LOOP_PATH = '"./${name:-a}"';

class FileOperations {
  constructor(random) {
    this.random = random;
    this.wordCount = 0;
    this.programs = new Programs(random, this);
  }

  /** Each is new, so that content shows which command wrote it. */
  word() {
    return `w${++this.wordCount}`;
  }

  folder() {
    return this.random.pick(...FOLDERS, ...FOLDERS, 'd/e');
  }

  literalFile() {
    const name = this.random.pick(...FILES);
    return this.random.chance(0.3) ? `${this.folder()}/${name}` : name;
  }

  file() {
    if (this.focus && this.random.chance(0.5)) return this.focus;
    return this.random.chance(0.08) ? LOOP_PATH : this.literalFile();
  }

  path() {
    return this.random.chance(0.3) ? this.folder() : this.file();
  }

  test() {
    const { random } = this;
    return random.weighted(
      [5, () => `test ${random.pick('-e', '-f', '-d', '-s', '-L', '-x', '-w')} ${this.path()}`],
      [1, () => `test ${this.path()} -ef ${this.path()}`],
      [2, () => `grep -q ${random.between(0, 9)} ${this.file()}`],
      [1, () => `cmp -s ${this.file()} ${this.file()}`],
    );
  }

  read() {
    const { random } = this;
    return random.weighted(
      [6, () => `cat ${this.file()}`],
      [1, () => `cat ${GLOB}`],
      [1, () => `wc -c < ${this.file()}`],
      [3, () => `ls ${random.pick('', '-F', '-R', this.folder(), this.path())}`],
      [1, () => `echo ${GLOB} ${GLOB}/*`],
      [
        3,
        () => `stat ${random.pick('', '-L ')}-c "%n %F %a${random.pick('', ' %s')}" ${this.path()}`,
      ],
      [1, () => `readlink ${random.pick('', '-f ')}${this.path()}`],
      [1, () => `find . -type ${random.pick('f', 'd', 'l')} | sort`],
      [2, () => `${this.test()} && echo ${this.word()}`],
    );
  }

  write() {
    const { random } = this;
    return random.weighted(
      [6, () => `echo ${this.word()} > ${this.file()}`],
      [5, () => `echo ${this.word()} >> ${this.file()}`],
      [2, () => `cat ${this.file()} ${random.pick('>', '>>')} ${this.file()}`],
      [1, () => `printf ${this.word()} 1<> ${this.file()}`],
      [1, () => `echo ${this.word()} | tee ${random.pick('', '-a ')}${this.file()}`],
      [1, () => `touch ${this.path()}`],
      [1, () => `truncate -s ${random.pick(0, 2, 9)} ${this.file()}`],
      [3, () => `cp ${random.pick('', '', '-p ', '-P ', '-f ')}${this.file()} ${this.path()}`],
      [1, () => this.copyFolder()],
      // Its complaints name a random temporary file.
      [2, () => `sed -i s/w/${this.word()}/ ${this.file()} 2> /dev/null`],
      [1, () => `sort -r -o ${this.file()} ${this.file()}`],
      [
        2,
        () =>
          `chmod ${random.pick('700', '755', 'go-r', 'g+w', 'u+x', 'a-w', 'u+w')} ${this.path()}`,
      ],
    );
  }

  /**
   * Through a link, cp could copy a folder into itself, and how far it gets depends on inode
   * numbers.
   */
  copyFolder() {
    const flag = this.random.pick('-r', '-a');
    const [from, to] = this.random.pick(['d', 'e'], ['e', 'd']);
    return `test -L ${to} || cp ${flag} ${from} ${to}`;
  }

  changeNames() {
    const { random } = this;
    return random.weighted(
      [4, () => `mv ${random.pick('', '-T ', '-n ')}${this.file()} ${this.path()}`],
      [1, () => `mv ${random.pick('', '-T ')}${this.folder()} ${this.path()}`],
      [2, () => `ln ${random.pick('', '-f ')}${this.file()} ${this.path()}`],
      [
        3,
        () =>
          `ln ${random.pick('-s', '-sf', '-sfn')} ${random.pick(this.literalFile(), this.folder())} ${this.path()}`,
      ],
      [
        3,
        () =>
          `mkdir ${random.pick('', '-p ', '-p ', '-m 750 ')}${random.pick(this.folder(), this.path())}`,
      ],
      [1, () => `rmdir ${this.folder()}`],
      [3, () => `rm -f ${this.file()}`],
      [2, () => `rm ${random.pick('-r', '-rf')} ${this.path()}`],
      [1, () => `chmod -R u+w ${GLOB}; rm -r ${this.folder()}`],
    );
  }

  any() {
    return this.random.weighted(
      [3, () => this.read()],
      [4, () => this.write()],
      [3, () => this.changeNames()],
      [3, () => this.programs.any()],
    );
  }

  /**
   * Operations that keep returning to one file, since a commit has to merge what one command does
   * to it.
   */
  related(least, most) {
    this.focus = this.literalFile();
    const operations = this.random.several(least, most, () => this.any());
    this.focus = undefined;
    const masking = this.random.chance(0.15)
      ? [`umask ${this.random.pick('077', '027', '0')}`]
      : [];
    return [...masking, ...operations];
  }

  /** The files that a script starts with. */
  setup() {
    const { random } = this;
    const folders = ['d', 'e', 'd/e'].filter(() => random.chance(0.75));
    const files = ['.', ...folders]
      .flatMap((folder) => FILES.map((name) => `${folder}/${name}`))
      .filter(() => random.chance(0.65));
    return [
      ...folders.map((folder) => `mkdir -p ${folder}`),
      ...random.several(
        0,
        1,
        () => `chgrp 50 ${random.pick('d', 'e')}; chmod g+s ${this.folder()}`,
      ),
      ...files.map((file) => `printf "%s\\n" ${this.word()} ${this.word()} > ${file}`),
      ...random.several(
        0,
        3,
        () => `ln ${random.pick('-f', '-f', '-sf')} ${this.literalFile()} ${this.literalFile()}`,
      ),
      ...random.several(0, 3, () => this.programs.changeMetadata()),
      ...random.several(0, 1, () => `chmod a-w ${this.path()}`),
    ];
  }
}

module.exports = { FileOperations, GLOB };
