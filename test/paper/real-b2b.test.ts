import { describe, expect, test } from 'vitest';
import { WORLD_ERRORS } from '../../src/sim/world.js';
import { hasRealData } from '../support/data.js';
import { realB2bExperiment } from './real-b2b.js';
import { markdownTable, rms } from './statistics.js';

const SEEDS = [1, 2, 3, 4, 5];

describe.skipIf(!hasRealData)('observations simulated from final orbits', () => {
  // The filter weighs a satellite by its orbit's source, so the noise does not wholly cancel between two runs.
  test('the real PPP-B2b broadcast gives the offsets of the true orbits to 0.1 ns on 2,646 km', async () => {
    const [clean, ...noisy] = await realB2bExperiment([{ without: WORLD_ERRORS }, ...SEEDS.map((seed) => ({ seed }))]);
    const noisyNs = (run: 'b2b' | 'cnav1') => noisy.map((world) => world[run].stdNs);
    const cells = (run: 'b2b' | 'cnav1') =>
      [clean[run].stdNs, rms(noisyNs(run)), Math.max(...noisyNs(run))].map((stdNs) => stdNs.toFixed(3));
    console.log(
      markdownTable([
        ['STD, ns', 'Without noise', `With noise, RMS of ${SEEDS.length} seeds`, 'Worst seed'],
        ['Real CNAV1 and PPP-B2b', ...cells('b2b')],
        ['Real CNAV1 without correction', ...cells('cnav1')],
      ]),
    );

    const { epochs, onTrueOrbits, b2b, cnav1 } = clean;
    expect(onTrueOrbits.map(({ orbit }) => orbit)).toEqual(epochs.map(() => 'precise'));
    expect(b2b.offsets.map(({ orbit }) => orbit)).toEqual(epochs.map(() => 'b2b'));
    expect(cnav1.offsets.map(({ orbit }) => orbit)).toEqual(epochs.map(() => 'broadcast'));
    expect(Math.abs(onTrueOrbits.at(-1)!.offset_ns - epochs.at(-1)!.trueOffsetNs)).toBeLessThan(0.1);
    expect(b2b.stdNs).toBeLessThan(0.1);
    expect(rms(noisyNs('b2b'))).toBeLessThan(0.1);
  });
});
