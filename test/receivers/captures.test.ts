/** Real captures against what RTKLIB-EX's convbin made of them. */
import { describe, expect, it } from 'vitest';
import { rinexObservationParser } from '../../src/files/rinex/observations.js';
import { hasRealData, readData } from '../support/data.js';
import { orbitRecords } from '../support/orbit-data.js';
import { expectEphemerides, expectObservations } from './support/compare.js';
import { decode, sorted } from './support/decode.js';
import { cyclesPerM, signalsOf } from './support/samples.js';

/** convbin names u-blox's pilot components as data plus pilot, Unicore's B2b as a pilot, and SBF's E6B as E6C. */
const UBX_CODES = { G2X: '2L', E1X: '1C', E7X: '7Q', C1X: '1P' };

const decoded = new Map<string, ReturnType<typeof decode>>();

function decodeCapture(name: string) {
  if (!decoded.has(name)) decoded.set(name, decode(readData(`receivers/${name}`)));
  return decoded.get(name)!;
}

function referenceEpochs(name: string) {
  const parser = rinexObservationParser();
  return sorted([...parser.push(readData(`receivers/${name}`)), ...parser.end()]).epochs;
}

describe.skipIf(!hasRealData)('real captures', () => {
  it.each([
    ['sbf/G5P3162a_15m.sbf.gz', 'sbf/G5P3162a_15m.convbin.obs.gz', 900, { E6C: '6B' }],
    ['sbf/log_0000.sbf', 'sbf/log_0000.convbin.obs.gz', 12, {}],
    ['sbf/pygpsdata_x5_measurements.log', 'sbf/x5_measurements.convbin.obs.gz', 1, {}],
    ['ubx/20230919-114418.ubx', 'ubx/20230919-114418.convbin.obs.gz', 36, UBX_CODES],
    ['ubx/F9T-L2-5min.ubx.gz', 'ubx/F9T-L2-5min.convbin.obs.gz', 299, UBX_CODES],
    ['unicore/um980_one_epoch.bin', 'unicore/um980_one_epoch.convbin.obs', 1, { C7P: '7D' }],
    ['unicore/um980_one_epoch.txt', 'unicore/um980_one_epoch.convbin.obs', 1, { C7P: '7D' }],
    ['rtcm3/20221213-010900.rtcm', 'rtcm3/20221213-010900.convbin.obs.gz', 60, {}],
  ])('%s has the observations of its reference', (capture, reference, epochCount, renamed) => {
    const { epochs, statistics, notices } = decodeCapture(capture);
    expect(epochs).toHaveLength(epochCount);
    expect(statistics.damagedFrames).toBe(0);
    expect(notices).toEqual([]);
    expect(expectObservations(epochs, referenceEpochs(reference), { renamed })).toBeGreaterThan(250);
  });

  it.each([
    ['sbf/G5P3162a_15m.sbf.gz', 'sbf/G5P3162a_15m.convbin.nav.gz'],
    ['sbf/log_0000.sbf', 'sbf/log_0000.convbin.nav.gz'],
    ['sbf/all_blocks_0000.sbf', 'sbf/all_blocks_0000.convbin.nav.gz'],
    ['ubx/20230919-114418.ubx', 'ubx/20230919-114418.convbin.nav.gz'],
    ['unicore/um980_one_epoch.bin', 'unicore/um980_one_epoch.convbin.nav'],
    ['rtcm3/20221213-010900.rtcm', 'rtcm3/20221213-010900.convbin.nav.gz'],
  ])('%s has the orbits and clocks of its reference', (capture, reference) => {
    const expected = sorted(orbitRecords(`receivers/${reference}`)).ephemerides;
    expectEphemerides(decodeCapture(capture).ephemerides, expected);
  });

  it.each(['sbf/log_0000.sbf', 'ubx/F9T-L2-5min.ubx.gz', 'rtcm3/20221213-010900.rtcm'])(
    'in %s, loss of lock is flagged wherever code and phase part, and is rare',
    (capture) => {
      const lastCycles = new Map<string, number>();
      const counts = { phases: 0, flagged: 0, unflaggedSteps: 0 };
      for (const { satellite, code, rangeM, phaseCycles, lossOfLock } of decodeCapture(capture).epochs.flatMap(
        signalsOf,
      )) {
        if (rangeM === undefined || phaseCycles === undefined) continue;
        const cycles = phaseCycles - rangeM * cyclesPerM(satellite, code);
        if (!lossOfLock && Math.abs(cycles - (lastCycles.get(satellite + code) ?? cycles)) > 200)
          counts.unflaggedSteps++;
        lastCycles.set(satellite + code, cycles);
        counts.phases++;
        counts.flagged += Number(lossOfLock);
      }
      expect(counts.unflaggedSteps).toBe(0);
      expect(counts.flagged).toBeGreaterThan(0);
      expect(counts.flagged / counts.phases).toBeLessThan(0.03);
    },
  );
});
