/**
 * A new ephemeris or another orbit source moves a satellite by decimetres, and all satellites at once, which would
 * step the clock. The difference of the two stations' ranges is otherwise smooth, so a step shows against its
 * extrapolation. It is taken out of the phase and given back slowly: kept for good, the steps would add up.
 */
import { retained } from './noise.js';

export interface OrbitHistory {
  /** The last epochs, oldest first, and the range difference at each by the present orbit. */
  gpsSeconds: number[];
  rangeDifferencesM: number[];
  /** What is left of past steps; added to the phase. */
  stepM: number;
  /** The size of the last extrapolation's miss, and whether that epoch had a step. */
  missM: number;
  stepped: boolean;
}

interface OrbitGeometry {
  readonly rangeDifferenceM: number;
  readonly parallaxRad: number;
}

export const HISTORY_EPOCHS = 5;
const RELEASE_TIME_S = 1800;
/** Bounds on the range difference's fifth derivative and on its rounding noise, per radian of parallax. */
const FIFTH_DERIVATIVE_M_PER_S5 = 1e-10;
const ROUNDING_M = 1e-3;
/** A step too small to be seen comes back four times as large in the next extrapolation. */
const ECHO_GAIN = 5;

export function newOrbitHistory(gpsSeconds: number, { rangeDifferenceM }: OrbitGeometry): OrbitHistory {
  return { gpsSeconds: [gpsSeconds], rangeDifferencesM: [rangeDifferenceM], stepM: 0, missM: 0, stepped: false };
}

/** By how much the Lagrange polynomial through the history misses a new value, and by how much it may. */
function extrapolate(history: OrbitHistory, gpsSeconds: number, now: OrbitGeometry): { missM: number; boundM: number } {
  const times = history.gpsSeconds;
  let missM = 0;
  let noiseGain = 0;
  let truncationM = FIFTH_DERIVATIVE_M_PER_S5;
  for (let node = 0; node < HISTORY_EPOCHS; node++) {
    let weight = 1;
    for (let other = 0; other < HISTORY_EPOCHS; other++) {
      if (other !== node) weight *= (gpsSeconds - times[other]) / (times[node] - times[other]);
    }
    missM += weight * (now.rangeDifferenceM - history.rangeDifferencesM[node]);
    noiseGain += Math.abs(weight);
    truncationM *= (gpsSeconds - times[node]) / (node + 1);
  }
  return { missM, boundM: (noiseGain * ROUNDING_M + truncationM) * now.parallaxRad };
}

export function followOrbit(history: OrbitHistory, gpsSeconds: number, now: OrbitGeometry): void {
  history.stepM *= retained(gpsSeconds - (history.gpsSeconds.at(-1) ?? gpsSeconds), RELEASE_TIME_S);
  if (history.gpsSeconds.length === HISTORY_EPOCHS) {
    const { missM, boundM } = extrapolate(history, gpsSeconds, now);
    const stepped = Math.abs(missM) > boundM + ECHO_GAIN * history.missM;
    if (stepped) {
      history.stepM += missM;
      history.rangeDifferencesM = history.rangeDifferencesM.map((rangeDifferenceM) => rangeDifferenceM + missM);
    }
    // After two steps in a row the history is dropped, or a polynomial gone astray would find one at every epoch.
    for (let outdated = stepped && history.stepped ? HISTORY_EPOCHS : 1; outdated > 0; outdated--) {
      history.gpsSeconds.shift();
      history.rangeDifferencesM.shift();
    }
    history.missM = stepped ? boundM : Math.abs(missM);
    history.stepped = stepped;
  }
  history.gpsSeconds.push(gpsSeconds);
  history.rangeDifferencesM.push(now.rangeDifferenceM);
}
