// Writes the suite's inputs into the current folder: node inputs.js KIND...
const { mkdirSync, writeFileSync } = require('node:fs');

let state = 1;
const random = (bound) =>
  Math.floor(((state = (Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32) * bound);
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const vocabulary = times(30_000, () =>
  times(2 + random(8), () => 'eeettaaooiinnsshhrdlcumwfgypbTAS'[random(32)]).join(''),
);
// A few words are very common and most are rare, as in prose.
const word = () => vocabulary[Math.floor(vocabulary.length ** (random(1e6) / 1e6)) - 1];
const sentence = () => `${times(6 + random(9), word).join(' ')}.\n`;
const pad = (number) => String(number).padStart(2, '0');

const request = (day) => {
  const time = `2024-03-${pad(day + 1)}T${pad(random(24))}:${pad(random(60))}:${pad(random(60))}`;
  return `10.${random(4)}.${random(64)}.${random(256)} ${time} GET /${word()}/${word()} ${[200, 200, 200, 304, 404, 500][random(6)]} ${random(90_000)}\n`;
};

const routine = (file, index) =>
  `void smooth${file}_${index}(float *out, const float *in, int w, int h) {\n` +
  '  for (int y = 1; y < h - 1; y++) for (int x = 1; x < w - 1; x++)\n' +
  `    out[y * w + x] = sqrtf(fabsf(in[y * w + x - 1] * ${index}.5f - in[(y + 1) * w + x])) + expf(in[(y - 1) * w + x] / ${file + 2});\n}\n`;

const KINDS = {
  texts: () => times(12, (n) => [`${pad(n)}.txt`, times(40_000, sentence).join('')]),
  chapters: () => times(48, (n) => [`${pad(n)}.txt`, times(16_000, sentence).join('')]),
  book: () => [
    ['all.txt', times(400_000, sentence).join('')],
    ['first.txt', times(20_000, sentence).join('')],
  ],
  logs: () =>
    times(8, (day) => [`${pad(day + 1)}.log`, times(200_000, () => request(day)).join('')]),
  sources: () =>
    times(12, (n) => [
      `${pad(n)}.c`,
      `#include <math.h>\n${times(80, (index) => routine(n, index)).join('')}`,
    ]),
  tree: () => times(3000, (n) => [`${pad(n % 30)}/${n}`, times(3, sentence).join('')]),
};

for (const kind of process.argv.slice(2)) {
  for (const [name, content] of KINDS[kind]()) {
    mkdirSync(`${kind}/${name}`.replace(/\/[^/]*$/, ''), { recursive: true });
    writeFileSync(`${kind}/${name}`, content);
  }
}
mkdirSync('out', { recursive: true });
