// The history and the cache need SQLite.
require('./typescript');
const { loadSqlite } = require('../../history/sqlite.ts');

/** A checkout must have one. Its copy on an older system need not. */
function withoutSqlite() {
  try {
    return !loadSqlite();
  } catch (error) {
    return Boolean(process.env.HS_TEST_COPY) && error.message;
  }
}

module.exports = { withoutSqlite };
