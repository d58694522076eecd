import { expect, test } from 'vitest';
import { antexParser } from '../../src/files/antex.js';
import { blqParser } from '../../src/files/blq.js';
import { rinexNavigationParser } from '../../src/files/rinex/navigation.js';
import { rinexObservationParser } from '../../src/files/rinex/observations.js';
import { sp3Parser } from '../../src/files/sp3.js';
import type { TextParser } from '../../src/files/text-parser.js';
import { DataError } from '../../src/gnss/errors.js';
import { mutations } from '../support/mutate.js';
import { parse, sample } from './samples.js';

const COUNT = 100;

function hasNaN(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return Number.isNaN(value);
  return (value instanceof Map ? [...value.values()] : Object.values(value)).some(hasNaN);
}

test.each<[string, () => TextParser<unknown>]>([
  ['version2.rnx', rinexObservationParser],
  ['version2.crx', rinexObservationParser],
  ['version3.rnx', rinexObservationParser],
  ['version3.crx', rinexObservationParser],
  ['navigation2.rnx', rinexNavigationParser],
  ['navigation3.rnx', rinexNavigationParser],
  ['navigation4.rnx', rinexNavigationParser],
  ['orbits.sp3', sp3Parser],
  ['antennas.atx', antexParser],
  ['loading.blq', blqParser],
])('damaged copies of %s give numbers, or one line that names the place', (name, newParser) => {
  let refused = 0;
  for (const bytes of mutations(Buffer.from(sample(name)), COUNT)) {
    let items: unknown[] = [];
    try {
      items = parse(newParser(), bytes).items;
    } catch (error) {
      if (!(error instanceof DataError)) throw error;
      expect(error.message).toMatch(/^line \d+: \P{C}+$/u);
      refused++;
    }
    expect(hasNaN(items)).toBe(false);
  }
  expect(refused).toBeGreaterThan(0);
  expect(refused).toBeLessThan(COUNT);
});
