// A command that proves slow has the next ones run ahead, even if no snapshot was taken before it.
const { describeCases, lines } = require('./support/cases');

/** Enough to use up the allowance for snapshots. */
const QUICK = Array.from({ length: 80 }, (_, index) => `work true ${index};`).join(' ');
const after = (slow) => ({
  script: lines(QUICK, slow, 'work grep SigBlk /proc/self/status', 'echo "$? $x"'),
  ahead: [3],
});

describeCases('after many quick programs', {
  'a program': after('hold'),
  'a pipeline under set -e': after('set -eo pipefail; hold echo a | cat'),
  'a substitution': after('x=$(hold echo a)'),
  'a substitution in the words of a program': after('work echo "$(hold echo a)" >> log'),
  'a round that is slower than the first': {
    script: lines('for c in true hold; do work $c; done', 'work echo after'),
    ahead: [2],
  },
});
