import type { Vector } from './vector.js';

/** Worst first. */
export const ORBIT_SOURCES = ['broadcast', 'b2b', 'precise'] as const;
export type OrbitSource = (typeof ORBIT_SOURCES)[number];

/** Where a satellite is at a whole GPS second, in the Earth-fixed frame of that instant. */
export interface SatelliteState {
  readonly source: OrbitSource;
  readonly positionM: Vector;
  /** The derivative of `positionM`, good to 1 mm/s. */
  readonly velocityMps: Vector;
  /** The position is the centre of mass, as in final SP3 products. Otherwise it is the antenna's phase centre. */
  readonly centreOfMass: boolean;
  /** Satellite clock minus system time, without the relativistic term or group delays. Good to some nanoseconds. */
  readonly clockS: number | undefined;
  /** Zero where it is not known. */
  readonly clockDriftSPerS: number;
}
