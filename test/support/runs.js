// Made-up runs, for tests of what is drawn from events.
const HOSTILE = '=1+1 </script><img src=x onerror="window.attacked=1"> ]]> \x1b[2J\x00 & "quoted"';
const ORIGIN = 1_700_000_000_000;

const source = (line, text) => ({ node: line, line, text });

function native(step, line, text, start, end, more = {}) {
  const times = { arrivedAt: ORIGIN + start, decidedAt: ORIGIN + start, leftAt: ORIGIN + end };
  return {
    type: 'command',
    how: 'native',
    step,
    ...source(line, text),
    ...times,
    workMs: end - start,
    status: 0,
    after: [],
    ...more,
  };
}

function attempt(step, line, text, start, end, fate, more = {}) {
  return {
    type: 'attempt',
    step,
    attempt: step * 1000 + start,
    fate,
    ...source(line, text),
    startedAt: ORIGIN + start,
    endedAt: ORIGIN + end,
    ...more,
  };
}

const ONE_CORE = { idleMs: 0, busyMs: 100, wantedMs: 100 };

function committed(step, line, text, [start, end], arrival, after = [], more = {}) {
  const decided = Math.max(arrival, end);
  const command = {
    ...native(step, line, text, arrival, decided + 2),
    how: 'committed',
    decidedAt: ORIGIN + decided,
    after,
  };
  return [
    command,
    attempt(step, line, text, start, end, 'committed', {
      cpuMs: 1234,
      peakBytes: 5 * 2 ** 20,
      activity: ONE_CORE,
      ...more,
    }),
  ];
}

const runOf = (wallMs, script = '/data/job.sh') => ({
  id: 1,
  script,
  startedAt: ORIGIN,
  endedAt: ORIGIN + wallMs,
  slots: 2,
  eventCount: 0,
  droppedCount: 0,
  preparingMs: 0,
  daemonCpuMs: 0,
});

/**
 * Line 2 runs beside line 1. Line 3 needs it and is awaited. Line 4 is a barrier, with hostile
 * text.
 */
function smallRun() {
  const events = [
    native(1, 1, 'fetch a', 0, 2000, { reason: { kind: 'first' } }),
    ...committed(2, 2, 'fetch b', [100, 1500], 2000),
    attempt(3, 3, 'pack b', 200, 700, 'discarded', {
      reason: { kind: 'file', path: `/data/${HOSTILE}`, line: 2 },
    }),
    ...committed(3, 3, 'pack b', [1500, 4000], 2002, [2]),
    attempt(4, 4, HOSTILE, 2100, 2400, 'killed', {
      reason: { kind: 'barrier', detail: 'connects to a socket' },
    }),
    native(4, 4, HOSTILE, 4002, 7000, {
      reason: { kind: 'barrier', detail: 'connects to a socket' },
    }),
  ];
  return [runOf(7000, `/data/${HOSTILE.replaceAll('/', '')}.sh`), events];
}

function largeRun(commands) {
  const pair = (round) => [
    native(2 * round, 3, 'convert "$f"', 100 * round, 100 * round + 97),
    ...committed(2 * round + 1, 4, 'gzip "$f"', [100 * round, 100 * round + 90], 100 * round + 97),
  ];
  return [
    runOf(50 * commands),
    Array.from({ length: commands / 2 }, (_, round) => pair(round)).flat(),
  ];
}

module.exports = { HOSTILE, ONE_CORE, attempt, committed, largeRun, native, runOf, smallRun };
