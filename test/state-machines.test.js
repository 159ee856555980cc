// The scheduler's tables of moves are enforced, and the diagrams in the docs are true.
const assert = require('node:assert/strict');
const { readFileSync } = require('node:fs');
const { join } = require('node:path');
const { test } = require('node:test');

require('./support/typescript');
const { POSITIONS } = require('../scheduler/position');
const { SCOUT_STATES } = require('../scheduler/scout-state');
const { StateMachine } = require('../scheduler/state-machine');
const { PHASES } = require('../scheduler/step');

test('a move that the table lacks is refused', () => {
  const machine = new StateMachine(PHASES, { tag: 'pending' });
  machine.moveTo({ tag: 'running' });
  assert.throws(() => machine.moveTo({ tag: 'committed' }), /no move from running to committed/);
  assert.equal(machine.state.tag, 'running');
});

test('the diagrams have the moves of the tables, and no others', () => {
  const page = readFileSync(join(__dirname, '../docs/scheduler.md'), 'utf8');
  const diagrams = page.split('stateDiagram-v2').slice(1);
  const drawn = (diagram) => diagram.match(/\w+ --> \w+/g).sort();
  const listed = (table) =>
    Object.entries(table)
      .flatMap(([from, all]) => all.map((to) => `${from} --> ${to}`))
      .sort();
  assert.deepEqual(diagrams.map(drawn), [PHASES, POSITIONS, SCOUT_STATES].map(listed));
});
