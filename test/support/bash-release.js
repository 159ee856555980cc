// Which bash the tests run under.
const { execFileSync } = require('node:child_process');

const query = 'echo "${BASH_VERSINFO[0]}.${BASH_VERSINFO[1]}"';
const BASH_RELEASE = execFileSync('bash', ['-pc', query], {
  env: { PATH: '/usr/bin:/bin' },
  encoding: 'utf8',
}).trim();

const isBashAtLeast = (release) =>
  BASH_RELEASE.localeCompare(release, 'en', { numeric: true }) >= 0;

/** A reason to skip a test of something that came with this release. */
const unlessBash = (release, feature) =>
  !isBashAtLeast(release) && `bash ${BASH_RELEASE} has no ${feature}`;

module.exports = { BASH_RELEASE, isBashAtLeast, unlessBash };
