const { describeCases, lines } = require('./support/cases');

describeCases('basics', {
  'independent commands run ahead': {
    script: lines('hold echo a > a', 'work echo b > b', 'work echo c', 'cat a b'),
    ahead: [2, 3],
  },
  'a read after a write sees the write': {
    setup: 'echo old > f',
    script: lines("hold -c 'echo new > f'", 'work cat f'),
    discarded: { 2: /needs .*\/f/ },
  },
  'errexit keeps later effects in their sandboxes': {
    setup: 'echo precious > keep',
    script: lines('set -e', 'hold false', 'work rm keep'),
    discarded: { 3: /did not come this way/ },
  },
});
