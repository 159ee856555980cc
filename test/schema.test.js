// The codecs of the schema. Every other test that runs hs checks that C reads what they write.
const assert = require('node:assert/strict');
const { test } = require('node:test');

require('./support/typescript');
const { MalformedMessage } = require('../protocol/codec');
const { commitPlan } = require('../protocol/schema/commit');
const { leaderMessage } = require('../protocol/schema/leader');
const { joinFields } = require('../protocol/wire');

const roundTrip = (codec, value) => assert.deepEqual(codec.decode(codec.encode(value)), value);

test('a message comes back with its names, any bytes and large numbers', () => {
  roundTrip(leaderMessage, {
    kind: 'arrive',
    arrival: 3,
    node: { id: 2 ** 48, origin: 'lib.sh:4', text: 'caf\xe9\n', partialOrder: '' },
    watched: false,
    atUs: 1_700_000_000_000_001,
    pausedUntilNs: 2n ** 62n + 1n,
    state: new Map([
      ['arguments', '\0\xff'],
      ['v:empty', ''],
    ]),
  });
});

test('so do times before 1970, and the special ones', () => {
  const times = (accessed, modified) => ({
    kind: 'times',
    path: '/f',
    canUndo: true,
    accessed,
    modified,
  });
  roundTrip(commitPlan, {
    outputFolder: '/run/1',
    chunks: [],
    inputs: [],
    steps: [times(-1n, 'now'), times('omit', 0n)],
  });
});

test('an unknown kind is refused', () => {
  for (const kind of ['leave', 'toString', '']) {
    assert.throws(() => leaderMessage.decode(joinFields([kind])), MalformedMessage);
  }
});
