import { dot, type LocalFrame, type Vector } from '../../gnss/vector.js';
import type { BodyAxes } from './attitude.js';

/**
 * The carrier phase wind-up of Wu et al. 1993, to be added to the modelled phase on each frequency. Of the values a
 * whole cycle apart, it is the one nearest to `previousCycles`. The receiving antenna is taken to point north.
 */
export function windUpCycles(
  axes: BodyAxes,
  frame: LocalFrame,
  toSatellite: Vector,
  previousCycles: number | undefined,
): number {
  // The angle between the two effective dipoles is the phase of the product of the antennas' complex polarisations,
  // x + iy and north - i east, once their parts along the line of sight are removed. That needs only dot products.
  const { x, y } = axes;
  const { north, east } = frame;
  const xAlong = dot(x, toSatellite);
  const yAlong = dot(y, toSatellite);
  const northAlong = dot(north, toSatellite);
  const eastAlong = dot(east, toSatellite);
  const real = dot(x, north) - xAlong * northAlong + (dot(y, east) - yAlong * eastAlong);
  const imaginary = dot(y, north) - yAlong * northAlong - (dot(x, east) - xAlong * eastAlong);
  const cycles = Math.atan2(imaginary, real) / (2 * Math.PI);
  return previousCycles === undefined ? cycles : cycles + Math.round(previousCycles - cycles);
}
