// Random choices that a seed fixes, on every machine and version of Node.
class Random {
  constructor(seed) {
    this.state = seed >>> 0;
  }

  /** In [0, 1), by the Mulberry32 algorithm. */
  fraction() {
    this.state = (this.state + 0x6d2b79f5) >>> 0;
    let mixed = Math.imul(this.state ^ (this.state >>> 15), this.state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  }

  between(least, most) {
    return least + Math.floor(this.fraction() * (most - least + 1));
  }

  chance(probability) {
    return this.fraction() < probability;
  }

  pick(...choices) {
    return choices[this.between(0, choices.length - 1)];
  }

  /** Calls one function out of [weight, function] pairs. */
  weighted(...pairs) {
    let rest = this.fraction() * pairs.reduce((sum, [weight]) => sum + weight, 0);
    return pairs.find(([weight]) => (rest -= weight) < 0)[1]();
  }

  several(least, most, make) {
    return Array.from({ length: this.between(least, most) }, make);
  }
}

module.exports = { Random };
