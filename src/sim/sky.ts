import type { B2bFrame } from '../gnss/b2b.js';
import type { Ephemeris } from '../gnss/ephemeris.js';
import { systemOf, type SatelliteId } from '../gnss/satellites.js';
import type { Vector } from '../gnss/vector.js';
import { b2bSender, constellation, truePositionM } from './constellation.js';
import { b2bService } from './corrections.js';
import { broadcaster } from './ephemerides.js';
import type { World } from './world.js';

/** Instants are a whole GPS second plus an offset. */
export interface SkySatellite {
  readonly id: SatelliteId;
  /** The phase centre, in the Earth-fixed frame of that instant. */
  readonly positionM: (gpsSeconds: number, offsetS: number) => Vector;
  /** Without the relativistic term. */
  readonly clockS: (gpsSeconds: number, offsetS: number) => number;
  readonly ephemerisAt?: (gpsSeconds: number) => Ephemeris;
}

/** Where the satellites truly are, and what they send. Real orbits can take the place of the simulated ones. */
export interface Sky {
  readonly satellites: readonly SkySatellite[];
  readonly b2bFrameAt?: (gpsSeconds: number) => B2bFrame;
}

export function simulatedSky(world: World): Sky {
  const fleet = constellation(world).map((orbit) => ({ orbit, ephemerisAt: broadcaster(world, orbit) }));
  const messageAt = b2bService(
    world,
    fleet.filter(({ orbit }) => systemOf(orbit.satellite) !== 'E'),
  );
  const sender = b2bSender(world);
  return {
    satellites: fleet.map(({ orbit, ephemerisAt }) => ({
      id: orbit.satellite,
      positionM: (gpsSeconds, offsetS) => truePositionM(orbit, gpsSeconds - world.startGpsSeconds, offsetS),
      clockS: (gpsSeconds, offsetS) =>
        orbit.clockS + orbit.clockDriftSPerS * (gpsSeconds - world.startGpsSeconds + offsetS),
      ephemerisAt,
    })),
    b2bFrameAt: (receivedGpsSeconds) => {
      const message = messageAt(receivedGpsSeconds);
      return { sender, receivedGpsSeconds, available: true, messages: message ? [message] : [] };
    },
  };
}
