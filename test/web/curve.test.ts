import { expect, test } from 'vitest';
import { curveOf } from '../../src/web/curve.js';
import { statisticsOf } from '../../src/web/statistics.js';
import { Trace, type TraceRow } from '../../src/web/trace.js';
import { START } from '../support/status.js';

function columnsOf(timesS: number[], row: (timeS: number) => Partial<TraceRow>) {
  const trace = new Trace(604_800);
  const usual = { offsetNs: 0, sigmaNs: 0.1, jumpsMs: 0, discontinuities: 0, converging: false };
  for (const timeS of timesS) trace.add({ gpsSeconds: START + timeS, ...usual, ...row(timeS) });
  return trace.since(0);
}

const every = (stepS: number, count: number) => Array.from({ length: count }, (_, n) => n * stepS);

test('a gap and a discontinuity break the line, and converging results stand apart', () => {
  const row = (timeS) => ({ offsetNs: timeS, converging: timeS < 60, discontinuities: Number(timeS > 180) });
  const curve = curveOf(columnsOf([0, 30, 60, 90, 150, 180, 210], row), 3600, false);
  expect(curve.lockedNs).toEqual([null, null, 60, 90, null, 150, 180, null, 210]);
  expect(curve.convergingNs.filter((ns) => ns !== null)).toEqual([0, 30]);
  expect(curve.sigmaNs).toEqual([0.1, 0.1, 0.1, 0.1, null, 0.1, 0.1, null, 0.1]);
});

test('none and one result are a curve and statistics too', () => {
  expect(
    curveOf(
      columnsOf([], () => ({})),
      3600,
      true,
    ).unixS,
  ).toEqual([]);
  const one = columnsOf([0], () => ({ offsetNs: 5 }));
  expect([curveOf(one, 3600, true).lockedNs, statisticsOf(one)]).toEqual([[0], { epochs: 1, deviations: [] }]);
});

test("a crystal's day of 1 s epochs shrinks to a plot that keeps a picosecond spike and a one-second gap", () => {
  const timesS = every(1, 86_400).filter((timeS) => timeS !== 70_001);
  const columns = columnsOf(timesS, (timeS) => {
    const jumpsMs = -Math.round((700 * timeS) / 1e6);
    return { offsetNs: 700 * timeS + jumpsMs * 1e6 + (timeS === 40_003 ? 0.005 : 0), jumpsMs };
  });
  const { lockedNs } = curveOf(columns, 86_400, true);
  expect(lockedNs.length).toBeLessThan(3100);
  expect(lockedNs.filter((ns) => ns !== 0)).toEqual([0.005, null]);
});

test('the trend and the statistics heed neither converging results nor the step of a discontinuity', () => {
  const columns = columnsOf(every(30, 110), (timeS) => {
    if (timeS < 300) return { offsetNs: 1000, converging: true };
    return { offsetNs: 0.01 * timeS + (timeS < 1800 ? 0 : 8), discontinuities: Number(timeS >= 1800) };
  });
  expect(new Set(curveOf(columns, 3600, true).lockedNs)).toEqual(new Set([null, -4, 4]));
  const { epochs, frequencyOffset, deviations } = statisticsOf(columns);
  expect([epochs, frequencyOffset! * 1e11]).toEqual([100, expect.closeTo(1, 9)]);
  expect(deviations.map(({ tauS }) => tauS)).toEqual([30, 60, 120, 240]);
  expect(Math.max(...deviations.map(({ oadev }) => oadev))).toBeLessThan(1e-20);
});

test('a frequency drift D has an Allan deviation of D tau over root 2', () => {
  const { deviations } = statisticsOf(columnsOf(every(30, 64), (timeS) => ({ offsetNs: 0.5e-3 * timeS ** 2 })));
  expect(deviations).toHaveLength(5);
  for (const { tauS, oadev, tdevS } of deviations) {
    expect(oadev / ((1e-12 * tauS) / Math.SQRT2)).toBeCloseTo(1, 6);
    expect(tdevS / ((1e-12 * tauS ** 2) / Math.sqrt(6))).toBeCloseTo(1, 6);
  }
});
