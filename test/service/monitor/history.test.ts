import { appendFileSync, rmSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { History } from '../../../src/service/monitor/history.js';
import { linkView } from '../../../src/service/monitor/link-view.js';
import { scratchDir } from '../../support/cli.js';
import { offsetAt, START, statusOf, storeOffsets } from '../../support/status.js';

const DAY = 86_400;
const hourly = (hours: number, peer = 'b') => Array.from({ length: hours }, (_, n) => offsetAt(3600 * n, n, { peer }));

test('joins the files and the results that come meanwhile, each epoch once', async () => {
  const dir = scratchDir();
  const paths = storeOffsets(dir, hourly(240));
  writeFileSync(paths[0], 'too old to be read');
  appendFileSync(paths.at(-1)!, '2026-12-30T05:59:42Z,14826');
  const history = new History(dir);
  expect((await history.of('b', 3600)).trace.lastGpsSeconds).toBe(START + 239 * 3600);
  const reading = history.of('b', 7 * DAY);
  for (const n of [239, 240]) history.add(offsetAt(3600 * n, n));
  const { trace, notices } = await reading;
  history.add(offsetAt(3600 * 241, 241 - 1e6, { jumps_ms: -1 }));
  expect([...trace.since(START + 72 * 3600).phasesNs]).toEqual(Array.from({ length: 170 }, (_, n) => 72 + n));
  expect(notices).toEqual([]);
});

test('a damaged file is named and costs only its day', async () => {
  const dir = scratchDir();
  const paths = storeOffsets(dir, hourly(67));
  appendFileSync(paths[1], 'what,is,this\n');
  const { trace, notices } = await new History(dir).of('b', 7 * DAY);
  expect(trace.since(0).gpsSeconds).toHaveLength(67 - 24);
  expect(notices).toEqual([expect.stringContaining(`${paths[1]}: line 26`)]);
});

test('holds a bounded number of rows, however long it runs and however many links are looked at', async () => {
  const dir = scratchDir();
  const history = new History(dir, 1000);
  const peers = ['b', 'c', 'd', 'e', 'f'];
  for (const peer of peers) storeOffsets(dir, hourly(2, peer));
  for (const peer of peers) await history.of(peer, 3600);
  rmSync(`${dir}/offsets`, { recursive: true });
  const { trace } = await history.of('f', 3600);
  expect(trace.lastGpsSeconds).toBe(START + 3600);
  expect((await history.of('b', 3600)).trace.lastGpsSeconds).toBeUndefined();

  const message = offsetAt(0, 0);
  const running = (await history.of('b', 3600)).trace;
  for (let afterS = 0; afterS < 50_000; afterS++) history.add({ ...message, gps_seconds: START + afterS });
  expect(running.capacity).toBeLessThan(4200);
  expect(running.since(START + 49_999 - 3600).gpsSeconds).toHaveLength(3601);
});

test("a view runs on past the last result, and puts this node's sky first", async () => {
  const dir = scratchDir();
  storeOffsets(dir, [offsetAt(-30, 1), offsetAt(0, 2)]);
  const past = await new History(dir).of('b', 3600);
  const request = { peer: 'b', spanS: 3600, removesTrend: false };
  const sky = [
    {
      satellite: 'C20',
      orbit: 'b2b',
      directions: [
        [-1, 0, 1],
        [0, -1, 0],
      ],
    },
  ];
  const view = linkView(request, statusOf({ offset_age_s: 600 }), past, sky);
  const lastUnixS = Date.parse(offsetAt(0, 0).time) / 1000;
  expect([view.curve.unixS.at(-1), view.rangeUnixS]).toEqual([lastUnixS, [lastUnixS - 3000, lastUnixS + 600]]);
  const places = [
    { azimuthDeg: 270, elevationDeg: 45 },
    { azimuthDeg: 180, elevationDeg: 0 },
  ];
  expect(view.sky[0].places).toEqual(places);
  expect(linkView(request, statusOf({}, { node: 'c' }), past, sky).sky[0].places).toEqual(places.toReversed());
});
