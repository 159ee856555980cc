// On a busy machine an attempt may start too late to play its part, so a case may be run again for
// its schedule. That must stay rare and visible, or it would hide a race.
const { appendFileSync } = require('node:fs');

/** Each test file is a process of its own. */
const MOST_RETRIES_PER_FILE = 4;
let retries = 0;

/** Throws if the test file has no retry left. tools/test-steps.js adds up HS_TEST_RETRIES. */
function countRetry(caseName, error) {
  if (retries === MOST_RETRIES_PER_FILE) {
    const reason = `this file has used its ${MOST_RETRIES_PER_FILE} retries`;
    throw new Error(`${reason}: ${error.message}`, { cause: error });
  }
  retries++;
  console.log(`RETRY of "${caseName}": ${error.message}`);
  if (process.env.HS_TEST_RETRIES) appendFileSync(process.env.HS_TEST_RETRIES, `${caseName}\n`);
}

module.exports = { countRetry };
