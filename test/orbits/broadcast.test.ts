import { describe, expect, it } from 'vitest';
import { addScaled, scale, subtract, type Vector } from '../../src/gnss/vector.js';
import { broadcastState } from '../../src/orbits/broadcast.js';
import { hasRealData } from '../support/data.js';
import { NOON, sampleEphemeris } from '../support/ephemerides.js';
import { distanceM, orbitRecords, rms, storeOf } from '../support/orbit-data.js';

describe('broadcast orbits', () => {
  it.each([
    ['CNV1', {}],
    ['a BeiDou GEO', { message: 'D2', semiMajorAxisM: 42_164_000, inclinationRad: 0.09 }],
    ['an eccentric Galileo', { satellite: 'E14', message: 'INAV', eccentricity: 0.17 }],
  ] as const)('give the derivative of position and clock for %s', (_, changes) => {
    const ephemeris = sampleEphemeris(changes);
    for (const gpsSeconds of [NOON - 3600, NOON, NOON + 10_000]) {
      const at = (laterS: number) => broadcastState(ephemeris, gpsSeconds + laterS);
      const slope = (stepS: number): Vector => scale(subtract(at(stepS).positionM, at(-stepS).positionM), 0.5 / stepS);
      const derivativeMps = addScaled(scale(slope(1), 4 / 3), slope(2), -1 / 3);
      expect(distanceM(at(0).velocityMps, derivativeMps)).toBeLessThan(1e-6);
      expect((at(100).clockS! - at(-100).clockS!) / 200 / at(0).clockDriftSPerS).toBeCloseTo(1, 6);
    }
  });
});

describe.skipIf(!hasRealData)('a real day of broadcast orbits', () => {
  /** Distances from the final orbits. They include a metre or so between phase centre and centre of mass. */
  function errorsM(navigation: string, final: string) {
    const broadcast = storeOf(orbitRecords(`links/${navigation}`));
    const errors: Record<string, number[]> = { C: [], G: [], E: [], GEO: [] };
    for (const record of orbitRecords(`links/${final}`)) {
      if (record.kind !== 'precise' || record.epoch.gpsSeconds % 900 !== 0) continue;
      for (const { satellite, positionM } of record.epoch.satellites) {
        const state = broadcast.stateAt(satellite, record.epoch.gpsSeconds);
        const kind = /C0[1-5]|C59|C6/.test(satellite) ? 'GEO' : satellite[0];
        if (state && (kind === 'GEO' || broadcast.isUsable(satellite, record.epoch.gpsSeconds))) {
          errors[kind].push(distanceM(state.positionM, positionM));
        }
      }
    }
    return errors;
  }

  it.each([
    // This merged file holds a copy of one of G07's ephemerides with a garbled semi-major axis.
    ['2022-001/BRD400DLR_S_20220010000_01D_MN.rnx.gz', '2022-001/COD0MGXFIN_20220010000_01D_05M_ORB.SP3.gz', false],
    ['2020-177/ESBC00DNK_R_20201770000_01D_MN.rnx.gz', '2020-177/Sta21114.sp3.gz', true],
  ])('stays near the final orbits: %s', (navigation, final, hasGeos) => {
    const errors = errorsM(navigation, final);
    for (const system of ['C', 'G', 'E']) {
      expect(errors[system].length).toBeGreaterThan(1000);
      expect(rms(errors[system])).toBeLessThan(2);
      expect(Math.max(...errors[system])).toBeLessThan(6);
    }
    if (hasGeos) expect(rms(errors.GEO)).toBeLessThan(25);
  });
});
