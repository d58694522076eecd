import { expect, test } from 'vitest';
import { colouredNoise, Random, waves } from '../../src/sim/random.js';
import { mean, rms } from '../paper/statistics.js';

const draws = (next: (at: number) => number, length = 50_000) => Array.from({ length }, (_, at) => next(at));
const gaussians = (seed: number, label: string) => {
  const random = new Random(seed, label);
  return draws(() => random.gaussian());
};
const product = (a: number[], b: number[]) => mean(b.map((value, at) => value * a[at]));

test('a stream is standard normal, white, and independent of other seeds and labels', () => {
  const values = gaussians(1, 'a');
  expect(mean(values)).toBeCloseTo(0, 1);
  expect(rms(values)).toBeCloseTo(1, 1);
  expect(mean(values.map((value) => Number(Math.abs(value) < 2)))).toBeCloseTo(0.9545, 2);
  for (const other of [values.slice(1), gaussians(2, 'a'), gaussians(1, 'b')]) {
    expect(Math.abs(product(values, other))).toBeLessThan(0.02);
  }
});

test('coloured noise keeps 1/e of itself after its correlation time', () => {
  const values = draws(colouredNoise(new Random(1, 'a'), 30, 150));
  expect(rms(values)).toBeCloseTo(1, 1);
  expect(product(values, values.slice(5))).toBeCloseTo(1 / Math.E, 1);
});

test('waves have unit variance', () => {
  expect(rms(draws(waves(new Random(1, 'a'), [100, 300, 700])))).toBeCloseTo(1, 1);
});
