// Judges the states that the files passed through under hs by those that they passed through under
// bash.

/**
 * The temporary files of sed, ln and rsync have random names, and SQLite's journal has random
 * content.
 */
const RANDOM = /\/((sed|Cu)\w{6}|\.[\w.]+\.\w{6}|db-journal)$/;
const FACETS = ['content', 'mode', 'owner'];
const LARGE_WRITE = 1 << 16;
const ABSENT = 'absent';

function historyOf(states, name, facet) {
  const values = states.map((state) => state[name]?.[facet] ?? ABSENT);
  return values.filter((value, index) => value !== values[index - 1]);
}

function isSubsequence(part, whole) {
  let next = 0;
  return part.every((value) => (next = whole.indexOf(value, next) + 1) > 0);
}

/**
 * A kill can stop one large write half way under bash too, though the observer sees only its end.
 */
function isPartOfLargeWrite(value, wholes) {
  const parse = (text) => /^(\S*) \((\d+) bytes/.exec(text) ?? [];
  const [, start, size] = parse(value);
  if (wholes.includes(value) || !(Number(size) >= LARGE_WRITE)) return false;
  return wholes
    .map(parse)
    .some(([, wholeStart, wholeSize]) => wholeStart === start && Number(wholeSize) > Number(size));
}

/**
 * hs may leave states out. It may add none, and go back to none: a log that is followed is never
 * cut short.
 */
function strayHistories(bashStates, hsStates) {
  const names = new Set([...bashStates, ...hsStates].flatMap(Object.keys));
  const histories = [...names]
    .filter((name) => !RANDOM.test(name))
    .flatMap((name) =>
      FACETS.map((facet) => ({
        what: `history of the ${facet} of ${name}`,
        bash: historyOf(bashStates, name, facet),
        hs: historyOf(hsStates, name, facet),
      })),
    );
  return histories.filter(({ bash, hs }) => {
    const settled = hs.filter((value) => !isPartOfLargeWrite(value, bash));
    return !isSubsequence(settled, bash);
  });
}

/** Whoever waits for readyN goes on to read dataN, which is written only before it. */
function earlyMarkers(bashStates, hsStates) {
  const markers = Object.keys(hsStates.at(-1)).filter((name) => /\/ready\d+$/.test(name));
  const findings = markers.map((marker) => {
    const data = marker.replace('ready', 'data');
    const foundIn = (states) => JSON.stringify(states.find((state) => state[marker])?.[data]);
    return {
      what: `${data} when ${marker} appears`,
      bash: foundIn(bashStates),
      hs: foundIn(hsStates),
    };
  });
  return findings.filter(({ bash, hs }) => bash !== hs);
}

const strayPassages = (bash, hs) => [...strayHistories(bash, hs), ...earlyMarkers(bash, hs)];

module.exports = { strayPassages };
