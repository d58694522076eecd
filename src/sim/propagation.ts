/** A signal's flight through empty space. Written apart from src/station, which it tests. */
import { EARTH_GM_M3_PER_S2, EARTH_RATE_RAD_PER_S, SPEED_OF_LIGHT_MPS } from '../gnss/constants.js';
import { dot, norm, scale, subtract, type Vector } from '../gnss/vector.js';
import type { SkySatellite } from './sky.js';

export interface Flight {
  /** The distance, less the satellite's clock, with both effects of relativity. */
  readonly rangeM: number;
  readonly rangeRateMps: number;
  readonly toSatellite: Vector;
  readonly satelliteM: Vector;
  readonly velocityMps: Vector;
}

const STEP_S = 0.01;

/** Of the signal that reaches the antenna `receptionS` after a whole GPS second. */
export function flight(satellite: SkySatellite, antennaM: Vector, gpsSeconds: number, receptionS: number): Flight {
  let flightS = 0.085;
  let satelliteM = antennaM;
  let sightM = antennaM;
  for (let pass = 0; pass < 3; pass++) {
    satelliteM = satellite.positionM(gpsSeconds, receptionS - flightS);
    // In the frame of the transmission, the Earth has carried the antenna eastwards by the time the signal arrives.
    const [cos, sin] = [Math.cos(EARTH_RATE_RAD_PER_S * flightS), Math.sin(EARTH_RATE_RAD_PER_S * flightS)];
    sightM = subtract(satelliteM, [
      antennaM[0] * cos - antennaM[1] * sin,
      antennaM[0] * sin + antennaM[1] * cos,
      antennaM[2],
    ]);
    flightS = norm(sightM) / SPEED_OF_LIGHT_MPS;
  }
  const sentS = receptionS - flightS;
  const velocityMps = scale(subtract(satellite.positionM(gpsSeconds, sentS + STEP_S), satelliteM), 1 / STEP_S);
  const distanceM = norm(sightM);
  const toSatellite = scale(sightM, 1 / distanceM);
  const sumM = norm(satelliteM) + norm(antennaM);
  const gravityM =
    ((2 * EARTH_GM_M3_PER_S2) / SPEED_OF_LIGHT_MPS ** 2) * Math.log((sumM + distanceM) / (sumM - distanceM));
  const clockM =
    satellite.clockS(gpsSeconds, sentS) * SPEED_OF_LIGHT_MPS - (2 * dot(satelliteM, velocityMps)) / SPEED_OF_LIGHT_MPS;
  return {
    rangeM: distanceM + gravityM - clockM,
    rangeRateMps: dot(velocityMps, toSatellite),
    toSatellite,
    satelliteM,
    velocityMps,
  };
}
