// The HTML and SVG reports in a real browser.
const assert = require('node:assert/strict');
const { existsSync, mkdtempSync, rmSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { delimiter, join } = require('node:path');
const { after, before, test } = require('node:test');

const { chromium } = require('playwright-core');

const { writeReport } = require('../dist/formats');
const { largeRun, smallRun } = require('./support/runs');

const folder = mkdtempSync(join(tmpdir(), 'hs-report-'));
let browser;

before(async () => {
  const executablePath = process.env.PATH.split(delimiter)
    .map((place) => join(place, 'chromium'))
    .find(existsSync);
  browser = await chromium.launch({ executablePath, args: ['--disable-quic', '--disable-gpu'] });
});

after(async () => {
  await browser?.close();
  rmSync(folder, { recursive: true });
});

async function open(name, [run, events]) {
  writeReport(join(folder, name), run, events);
  const page = await browser.newPage({ viewport: { width: 1280, height: 1200 }, offline: true });
  const [errors, requests] = [[], []];
  page.on('pageerror', (error) => errors.push(error.message));
  page.on('console', (message) => message.type() === 'error' && errors.push(message.text()));
  page.on('request', (request) => requests.push(request.url()));
  await page.goto(`file://${join(folder, name)}`);
  return { page, errors, requests };
}

const bar = (page, id) => page.locator(`[data-bar="${id}"]`);
const widthOf = async (page, id) => Number(await bar(page, id).getAttribute('width'));

test('the page needs nothing else, and says what held the script back', async () => {
  const { page, errors, requests } = await open('small.html', smallRun());
  assert.deepEqual([errors, requests.length], [[], 1]);
  assert.match(
    await page.locator('dl').innerText(),
    /wall time\s+7\.00 s\s+in sequence \(estimate\)\s+7\.47 s[^]*discarded attempts\s+800 ms\s+hs's own cost\s+4\.0 ms/,
  );
  assert.match(
    await page.locator('#obstacles li').first().innerText(),
    /^Line 4 ran in order, for 3\.00 s .*connects to a socket/,
  );
  assert.match(
    await page.locator('tr', { hasText: 'pack b' }).innerText(),
    /^3\s+pack b\s+1\s+1\s+2\.50 s\s+500 ms$/,
  );
  assert.equal(await page.locator('#rows [marker-end]').count(), 1);
  assert.deepEqual(await page.locator('#critical-path text').allTextContents(), [
    '1',
    '2',
    '3',
    '4',
  ]);
});

test('hovering gives the reason, CPU time and peak memory', async () => {
  const { page } = await open('hover.html', smallRun());
  assert.equal(await page.locator('#tip').isVisible(), false);
  await bar(page, '2.3').hover();
  assert.match(
    await page.locator('#tip').innerText(),
    /line 3: pack b[^]*on the critical path[^]*CPU time 1\.23 s\npeak memory 5\.0 MiB\nneeds line 2/,
  );
  await bar(page, '3.0').hover();
  assert.match(await page.locator('#tip').innerText(), /killed[^]*because it connects to a socket/);
});

test('the buttons and the wheel zoom', async () => {
  const { page } = await open('zoom.html', smallRun());
  const whole = await widthOf(page, '3.0');
  await page.click('#zoom-in');
  assert.ok(Math.abs((await widthOf(page, '3.0')) / whole - 2) < 0.01);
  await page.click('#zoom-reset');
  assert.equal(await widthOf(page, '3.0'), whole);
  await bar(page, '3.0').hover();
  await page.keyboard.down('Control');
  await page.mouse.wheel(0, -100);
  await page.waitForFunction(
    (width) =>
      Number(globalThis.document.querySelector('[data-bar="3.0"]').getAttribute('width')) >
      1.3 * width,
    whole,
  );
});

for (const name of ['hostile.html', 'hostile.svg']) {
  test(`script text and file names stay text in ${name}`, async () => {
    const { page, errors } = await open(name, smallRun());
    if (name.endsWith('.html')) await bar(page, '2.0').hover();
    const text = await page.evaluate(() =>
      [...globalThis.document.querySelectorAll('text, #tip')]
        .map((node) => node.textContent)
        .join('\n'),
    );
    assert.match(text, /<\/script><img src=x/);
    assert.deepEqual(
      [
        await page.locator('img, parsererror').count(),
        await page.evaluate(() => globalThis.attacked),
        errors,
      ],
      [0, undefined, []],
    );
  });
}

test('with 10,000 commands, only what is in view is drawn, and the last one can be reached', async () => {
  const { page, errors } = await open('large.html', largeRun(10_000));
  assert.ok((await page.locator('#rows rect').count()) < 4000);
  assert.match(
    (await page.locator('#rows text').allTextContents()).join('|'),
    /^ +3 5,000× convert[^|]*\| +4 5,000× gzip[^|]*$/,
  );
  await page.uncheck('#group');
  assert.ok((await page.locator('#rows rect').count()) < 4000);
  await page.uncheck('#fit');
  await page
    .locator('#scroller')
    .evaluate((scroller) => scroller.scrollTo(0, scroller.scrollHeight));
  await page.click('#zoom-rows');
  await bar(page, '9999.1').hover();
  assert.match(await page.locator('#tip').innerText(), /line 4: gzip/);
  assert.ok(
    (await widthOf(page, '9999.1')) > 20 && (await page.locator('#rows rect').count()) < 200,
  );
  assert.deepEqual(errors, []);
});
