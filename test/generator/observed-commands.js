// The commands of a script that runs beside an observer. They change many files, and all run ahead,
// so that the commits are long. Among them are the habits on which other programs rely: see
// passages.js.

class ObservedCommands {
  constructor(random, files) {
    this.random = random;
    this.files = files;
    this.markerCount = 0;
  }

  /**
   * Data, and then the sign that it is complete. One string, so that the shrinker keeps the order.
   */
  publication() {
    const { random, files } = this;
    const number = ++this.markerCount;
    const [data, ready] = [`data${number}`, `ready${number}`];
    const writing = (name) => `echo ${files.word()} > ${name}; echo ${files.word()} >> ${name}`;
    const filling = random.pick(
      writing(data),
      `${writing(data)}; chmod 640 ${data}`,
      `${writing('part')}; mv part ${data}`,
      `echo ${files.word()} | dd of=${data} bs=1025k conv=sync status=none`,
    );
    const marking = random.pick(
      `touch ${ready}`,
      `mkdir ${ready}`,
      `ln -s ${data} ${ready}`,
      `${writing('part')}; mv part ${ready}`,
    );
    return `${filling}; ${marking}`;
  }

  logging() {
    const entry = `echo ${this.files.word()}`;
    return this.random.pick(
      `${entry} >> log`,
      `${entry} | tee -a log`,
      'touch log',
      'chmod g+w log',
    );
  }

  command() {
    const { random, files } = this;
    const operations = random.several(1, 3, () =>
      random.weighted(
        [3, () => files.related(1, 3)],
        [2, () => [this.publication()]],
        [1, () => [this.logging()]],
      ),
    );
    return ["work -c '", operations.flat(), `'${random.pick('', '', ' >> log')}`];
  }

  setup() {
    return [...this.files.setup(), `echo ${this.files.word()} > log`];
  }
}

module.exports = { ObservedCommands };
