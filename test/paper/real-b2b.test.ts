import { describe, expect, test } from 'vitest';
import { hasRealData } from '../support/data.js';
import { realB2bExperiment } from './real-b2b.js';
import { markdownTable, mean } from './statistics.js';

describe.skipIf(!hasRealData)('observations simulated from final orbits', () => {
  test('the real PPP-B2b broadcast gives the offsets of the true orbits to 0.1 ns on 2,646 km', async () => {
    const { epochs, onTrueOrbits, b2b, cnav1 } = await realB2bExperiment(1);
    const satellites = mean(onTrueOrbits.map((row) => row.satellites)).toFixed(1);
    const runs = Object.entries({ 'PPP-B2b': b2b, 'Uncorrected CNAV1': cnav1 });
    console.log(
      markdownTable([
        [`${epochs.length} epochs, ${satellites} satellites`, 'STD, ns', 'Mean, ns'],
        ...runs.map(([name, { stdNs, meanNs }]) => [name, stdNs.toFixed(3), meanNs.toFixed(3)]),
      ]),
    );

    expect(onTrueOrbits.map(({ orbit }) => orbit)).toEqual(epochs.map(() => 'precise'));
    expect(b2b.offsets.map(({ orbit }) => orbit)).toEqual(epochs.map(() => 'b2b'));
    expect(cnav1.offsets.map(({ orbit }) => orbit)).toEqual(epochs.map(() => 'broadcast'));
    const last = onTrueOrbits.at(-1)!;
    expect(Math.abs(last.offset_ns - epochs.at(-1)!.trueOffsetNs)).toBeLessThan(3 * last.sigma_ns);
    expect(b2b.stdNs).toBeLessThan(0.1);
  });
});
