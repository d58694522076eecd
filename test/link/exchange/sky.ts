import { toEcef } from '../../../src/gnss/geodesy.js';
import { satelliteId, SYSTEMS } from '../../../src/gnss/satellites.js';
import type { Reduction } from '../../../src/station/reduction.js';
import { seededRandom } from '../../support/mutate.js';
import { samplePacket } from '../../support/packets.js';

const TEMPLATE = samplePacket(0);
const ORBIT_RADIUS_M = 2.79e7;
const PASS_S = 6 * 3600;

/**
 * Reductions that the real filter can solve, at far less cost than the simulator's: satellites cross the sky of stations
 * some 1,000 km apart, and what is left of their ranges is a clock, an ambiguity and noise.
 */
export function skyReduction(name: string, gpsSeconds: number, satellites = 25): Reduction {
  const site = [...name].reduce((sum, letter) => (31 * sum + letter.charCodeAt(0)) % 997, 0);
  const random = seededRandom((gpsSeconds % 1e6) * 997 + site);
  const noise = (sigmaM: number) => (random() + random() + random() - 1.5) * 2 * sigmaM;
  const clockM = 10 * site + (gpsSeconds % 1e7) * 1e-5 * (site % 3);
  const positionM = toEcef({ latitudeRad: 0.6, longitudeRad: 1.8 + 0.2 * (site % 2), heightM: 470 });
  return {
    gpsSeconds,
    leapSeconds: 18,
    jumpsMs: 0,
    station: { ...TEMPLATE.station, name, positionM, positionSigmaM: 0 },
    satellites: Array.from({ length: satellites }, (_, index) => {
      const passes = gpsSeconds / PASS_S + index / satellites;
      const arc = Math.floor(passes) % 10_000;
      const along = 1.1 * ((passes % 1) - 0.5);
      const latitudeRad = 0.6 + along * Math.cos(2.4 * index) + 0.3 * Math.sin(7 * index);
      const longitudeRad = 1.9 + along * Math.sin(2.4 * index) + 0.3 * Math.cos(5 * index);
      const phaseM = clockM + ((arc * 7 + index * 3 + site) % 19);
      return {
        satellite: satelliteId(SYSTEMS[Math.floor((3 * index) / satellites)], 1 + index)!,
        codeM: [clockM + noise(0.15), clockM + noise(0.15)],
        phaseM: [phaseM + noise(0.001), phaseM + noise(0.001)],
        arc,
        positionM: toEcef({ latitudeRad, longitudeRad, heightM: ORBIT_RADIUS_M - 6.37e6 }),
        orbit: 'b2b',
      };
    }),
  };
}
