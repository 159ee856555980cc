const assert = require('node:assert/strict');
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const { tmpdir } = require('node:os');
const { dirname, join } = require('node:path');
const { describe, test } = require('node:test');

require('./support/typescript');
const { memoryGauge } = require('../system/machine');

const SANDBOX_PROGRAM = join(__dirname, '../build/hs-sandbox');
const CORES = 16;
const GIB = 2 ** 30;

/** `files` are named from /sys/fs/cgroup, unless their path is absolute. */
const readerOf = (membership, files) => (path) =>
  path === '/proc/self/cgroup' ? membership : files[path.replace('/sys/fs/cgroup/', '')];
const version1 = (folder, quota) => ({
  [`${folder}/cpu.cfs_quota_us`]: `${quota}\n`,
  [`${folder}/cpu.cfs_period_us`]: '100000\n',
});

function usableCores(membership, files) {
  const root = fs.mkdtempSync(join(tmpdir(), 'hs-test-'));
  const write = (path, text) => {
    fs.mkdirSync(dirname(path), { recursive: true });
    fs.writeFileSync(path, text);
  };
  try {
    if (membership) write(join(root, 'proc/self/cgroup'), membership);
    for (const [name, text] of Object.entries(files)) {
      write(join(root, 'sys/fs/cgroup', name), text);
    }
    return Number(
      execFileSync(SANDBOX_PROGRAM, ['cores', root, String(CORES)], { encoding: 'utf8' }),
    );
  } finally {
    fs.rmSync(root, { recursive: true });
  }
}

describe('usable cores', () => {
  for (const [name, membership, files, expected] of [
    ['no cgroups', undefined, {}, CORES],
    ['v2 without a quota', '0::/\n', { 'cpu.max': 'max 100000\n' }, CORES],
    ['v2 in a container', '0::/\n', { 'cpu.max': '200000 100000\n' }, 2],
    ['v2 with another period', '0::/\n', { 'cpu.max': '200000 50000\n' }, 4],
    ['a fraction rounds up', '0::/\n', { 'cpu.max': '250000 100000\n' }, 3],
    ['less than a core is one', '0::/\n', { 'cpu.max': '1000 100000\n' }, 1],
    ['a quota above the cores', '0::/\n', { 'cpu.max': '6400000 100000\n' }, CORES],
    [
      'a tighter quota further up',
      '0::/a/b\n',
      { 'a/b/cpu.max': '800000 100000\n', 'a/cpu.max': '300000 100000\n' },
      3,
    ],
    ["another group's quota", '0::/a\n', { 'b/cpu.max': '100000 100000\n' }, CORES],
    ['a colon in the name of the group', '0::/a:b\n', { 'a:b/cpu.max': '200000 100000\n' }, 2],
    ['v1', '5:memory:/m\n4:cpu,cpuacct:/job\n', version1('cpu/job', 400000), 4],
    ['v1 without a quota', '4:cpu,cpuacct:/job\n', version1('cpu/job', -1), CORES],
    [
      'v1 in a container that sees its group as the root',
      '4:cpu,cpuacct:/docker/abc\n',
      version1('cpu', 200000),
      2,
    ],
    ['v1 does not take cpuset for cpu', '3:cpuset:/job\n', version1('cpu/job', 100000), CORES],
    ['both versions at once', '4:cpu:/job\n0::/job\n', version1('cpu/job', 500000), 5],
    ['files that make no sense', 'junk\n0::/\n', { 'cpu.max': 'junk' }, CORES],
  ]) {
    test(name, () => assert.equal(usableCores(membership, files), expected));
  }
});

describe('available memory', () => {
  const meminfo = {
    '/proc/meminfo': `MemTotal:  ${(16 * GIB) / 1024} kB\nMemAvailable:  ${(8 * GIB) / 1024} kB\n`,
  };
  for (const [name, membership, files, expected] of [
    ['no limit', '0::/\n', { 'memory.max': 'max\n' }, 8 * GIB],
    [
      'v2, where cached files are free',
      '0::/\n',
      {
        'memory.max': `${4 * GIB}\n`,
        'memory.stat': `anon ${GIB}\nfile ${2 * GIB}\nshmem ${GIB}\n`,
      },
      2 * GIB,
    ],
    [
      'v1',
      '5:memory:/\n',
      {
        'memory/memory.limit_in_bytes': `${4 * GIB}\n`,
        'memory/memory.stat': `total_rss ${GIB}\n`,
      },
      3 * GIB,
    ],
  ]) {
    test(name, () =>
      assert.equal(memoryGauge(readerOf(membership, { ...meminfo, ...files }))(), expected),
    );
  }
});
