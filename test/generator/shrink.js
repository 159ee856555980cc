// Cuts a failing program down until no single cut leaves it failing.
const { smallerBlocks } = require('./tree');

function* smallerPrograms(program) {
  for (const part of ['body', 'setup']) {
    for (const block of smallerBlocks(program[part])) yield { ...program, [part]: block };
  }
}

/** Stops at `deadline` with the smallest failing program so far. */
async function shrink(program, fails, deadline = Infinity) {
  // Each try costs a run, so a candidate is never tried twice.
  const tried = new Set();
  const nextFailing = async (current) => {
    for (const candidate of smallerPrograms(current)) {
      const key = JSON.stringify(candidate);
      if (Date.now() > deadline) break;
      if (tried.has(key)) continue;
      tried.add(key);
      if (await fails(candidate)) return candidate;
    }
    return undefined;
  };
  let smallest = program;
  for (let next; (next = await nextFailing(smallest));) smallest = next;
  return smallest;
}

module.exports = { shrink };
