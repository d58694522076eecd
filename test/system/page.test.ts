import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { dirname, join } from 'node:path';
import type { Page } from 'playwright-core';
import { expect, onTestFinished, test } from 'vitest';
import { freePort, startBroker } from '../support/broker.js';
import { openPage } from '../support/browser.js';
import { PCVD_BIN } from '../support/cli.js';
import { runNode, writeConfig } from '../support/node.js';
import { offsetAt, storeOffsets } from '../support/status.js';
import { until } from '../support/until.js';

/** Set PCVD_SCREENSHOTS to a folder to see what the tests saw. */
async function keepPicture(page: Page, name: string) {
  const folder = process.env.PCVD_SCREENSHOTS;
  if (folder) await page.screenshot({ path: join(folder, `${name}.png`), fullPage: true });
}

/** How many pixels of a plot have the blue of its line, and how far to the right the first one lies, from 0 to 1. */
function drawn(page: Page, id: string) {
  return page.locator(`#${id} canvas`).evaluate((canvas: HTMLCanvasElement) => {
    const { width, height } = canvas;
    const ink = { pixels: 0, from: 1 };
    if (width === 0) return ink;
    const copy = new OffscreenCanvas(width, height).getContext('2d')!;
    copy.drawImage(canvas, 0, 0);
    const { data } = copy.getImageData(0, 0, width, height);
    for (let at = 0; at < data.length; at += 4) {
      if (data[at + 3] < 128 || data[at + 2] - data[at] < 100) continue;
      ink.pixels++;
      ink.from = Math.min(ink.from, ((at / 4) % width) / width);
    }
    return ink;
  });
}

const fitsWidth = (page: Page) => page.evaluate(() => document.documentElement.scrollWidth <= innerWidth);

test("the demo's page shows the plot advance, and then an unplugged receiver in words", async () => {
  const { page, faults } = await openPage({ viewport: { width: 1200, height: 800 } });
  const demo = spawn(process.execPath, [PCVD_BIN, 'demo', '--speed', '150', '--outage', '25', '--duration', '600']);
  const closed = once(demo, 'close');
  onTestFinished(async () => void (demo.kill(), await closed));
  let output = '';
  demo.stdout.on('data', (text) => (output += text));
  await page.goto((await until(() => /http:\S+/.exec(output)))[0]);

  await page.locator('#state', { hasText: 'locked' }).waitFor();
  const first = await until(() => drawn(page, 'offset-plot').then((ink) => ink.pixels > 0 && ink));
  await until(async () => (await drawn(page, 'offset-plot')).from < first.from);
  await until(async () => (await drawn(page, 'tdev-plot')).pixels > 0 && (await drawn(page, 'adev-plot')).pixels > 0);
  expect(await page.locator('#skies g').count()).toBeGreaterThanOrEqual(8);
  expect(await page.locator('#health').innerText()).toMatch(/Receiver.*B2b.*Pulse.*Broker.*Agreement/s);
  await keepPicture(page, 'demo-wide');

  await page.locator('#reason', { hasText: /^No result: .*usud/ }).waitFor();
  await page.locator('#alarms', { hasText: 'link to usud: no result for' }).waitFor();
  expect(await page.locator('#value').innerText()).toMatch(/^Last result: /);
  await page.setViewportSize({ width: 360, height: 740 });
  await page.emulateMedia({ colorScheme: 'dark' });
  await until(() => fitsWidth(page));
  await keepPicture(page, 'demo-fault-narrow');
  expect(faults).toEqual([]);
});

test("a restarted node shows its week from the files, a peer's markup as text, and nothing as live once it stops", async () => {
  const { url } = await startBroker();
  const port = await freePort();
  const tables = { station: { name: 'a' }, receiver: { port: 'absent' }, link: { peers: ['b', 'c'] }, mqtt: { url } };
  const config = writeConfig({ ...tables, http: { port } });
  const week = Array.from({ length: 2016 }, (_, n) => {
    const phaseNs = 3000 * n + 40 * Math.sin(n / 46) + Math.sin(n * n);
    const jumps_ms = -Math.round(phaseNs / 1e6);
    const settling = n >= 900 && n < 950 ? ({ state: 'converging', sigma_ns: 1.5 } as const) : {};
    return offsetAt(300 * n, phaseNs + 1e6 * jumps_ms, { jumps_ms, ...settling });
  });
  storeOffsets(join(dirname(config), 'state'), week.toSpliced(700, 200));
  const node = runNode(config);
  await until(() => node.log.includes('absent'));
  const { page, faults } = await openPage({ viewport: { width: 1200, height: 800 } });
  await page.goto(`http://127.0.0.1:${port}/`);

  await page.getByText('Week', { exact: true }).click();
  await page.getByText('from 1,766 locked results of the last week').waitFor();
  expect(await page.locator('#frequency').innerText()).toBe('1.00 × 10⁻⁸');
  const straight = await until(() => drawn(page, 'offset-plot').then((ink) => ink.pixels > 0 && ink));
  await page.getByLabel('Remove linear trend').check();
  await until(async () => (await drawn(page, 'offset-plot')).pixels > 2 * straight.pixels);
  await keepPicture(page, 'week');

  const markup = '<img src=x onerror=alert(1)>';
  await page.route('**/page/overview', async (route) => {
    // This node has no receiver, so its own fault would stand before the peer's words.
    const overview = await (await route.fetch()).json();
    overview.links[1].reason = overview.health[0].text = overview.alarms[0] = markup;
    await route.fulfill({ json: overview });
  });
  await page.getByRole('link', { name: /^c / }).click();
  await page.locator('#reason', { hasText: markup }).waitFor();
  await page.locator('#offset-plot [data-note="No result in this span"]').waitFor();
  expect([await page.getByText(markup).count(), await page.locator('img').count()]).toEqual([3, 0]);
  expect(faults).toEqual([]);
  await page.unrouteAll({ behavior: 'wait' });

  expect(await node.stop()).toBe(0);
  await page.getByText('The node does not answer.').waitFor();
  expect(await page.locator('#state').innerText()).toBe('unknown');
  await keepPicture(page, 'stopped');
});
