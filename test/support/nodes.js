// Made-up nodes and results for tests of the scheduler's core.
require('./typescript');
const { describeNode } = require('../../scheduler/catalog');

const DEFAULT_OPTIONS = {
  window: 64,
  slotsAreStrict: true,
  sandboxKilling: false,
  checkAllOnArrival: false,
};
const NO_PATHS = { reads: [], outputs: [], appends: [] };

/** A costly command, unless `facts` say otherwise. */
function nodeAt(line, facts = {}) {
  const usual = {
    commands: ['work'],
    reads: [],
    writes: [],
    files: [],
    writesFiles: false,
    stages: 1,
    pace: 'unknown',
    guess: '',
  };
  return describeNode({ node: line, line, text: `command ${line}` }, { ...usual, ...facts }, {});
}

function resultOf({ writes = [], appends = [], ...rest } = {}) {
  const changes = new Map([
    ...writes.map((path) => [path, false]),
    ...appends.map((path) => [path, true]),
  ]);
  return {
    status: 0,
    changesVariables: false,
    uses: new Set(),
    effects: '',
    changes,
    missed: [],
    cpuMs: 1000,
    peakBytes: 0,
    ...rest,
  };
}

const progressOf = (facts) => ({
  calls: 1,
  reads: [],
  writes: [],
  hasOutput: false,
  isIdle: false,
  isPolling: false,
  ...facts,
});
const stateOf = (variables = {}) =>
  new Map(Object.entries(variables).map(([name, value]) => [`v:${name}`, `=${value}`]));

module.exports = { DEFAULT_OPTIONS, NO_PATHS, nodeAt, progressOf, resultOf, stateOf };
