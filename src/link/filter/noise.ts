/** The filter's whole stochastic model. One set of values serves every link; docs/method.md gives the reasons. */
import type { OrbitSource } from '../../gnss/orbit.js';
import type { System } from '../../gnss/satellites.js';
import type { Difference } from './common-view.js';

export function square(value: number): number {
  return value * value;
}

/** Stands for "unknown": far above every real error, yet small enough to leave ten digits in the covariance. */
export const UNKNOWN_VARIANCE_M2 = 1e6;

/** Differenced and ionosphere-free, in the zenith, for a pair that amplifies noise as GPS L1/L2 does. */
const CODE_SIGMA_M = 1;
const PHASE_SIGMA_M = 0.008;
const L1_L2_AMPLIFICATION_SQUARED = 8.87;
/** How long a new level takes to settle, and the spacing of independent code errors that is assumed then and later. */
export const ACQUISITION_S = 900;
const ACQUISITION_CODE_SPACING_S = 30;
const TRACKING_CODE_SPACING_S = 90;

export const SYSTEM_BIAS_WALK_M2_PER_S = square(1e-4);

export const WET_DELAY_START_VARIANCE_M2 = square(0.15);
export const WET_DELAY_WALK_M2_PER_S = square(1e-4);
export const GRADIENT_VARIANCE_M2 = square(0.001);
export const GRADIENT_TIME_S = 21_600;

/** Orbit error across the line of sight, and the time in which it changes by that much. */
const ORBIT_SIGMA_M: Readonly<Record<OrbitSource, Readonly<Record<System, number>>>> = {
  broadcast: { C: 0.25, G: 0.7, E: 0.25 },
  b2b: { C: 0.15, G: 0.2, E: 0.2 },
  precise: { C: 0.05, G: 0.025, E: 0.025 },
};
const ORBIT_ERROR_TIME_S = 10_800;
/** Slow phase errors that no baseline cancels: antenna patterns and near-field multipath. */
const PHASE_WALK_M2_PER_S = square(2e-5);

function geometryFactor({ pair, directions }: Difference): number {
  const amplificationSquared = square(pair.firstWeight) + square(pair.firstWeight - 1);
  const slant = (1 / square(directions[0][2]) + 1 / square(directions[1][2])) / 2;
  return (slant * amplificationSquared) / L1_L2_AMPLIFICATION_SQUARED;
}

export function codeVarianceM2(difference: Difference): number {
  return square(CODE_SIGMA_M) * geometryFactor(difference);
}

/**
 * The factor on a code's variance in the update. Multipath is correlated over minutes, so a settled link gives each
 * epoch a small weight. A new level takes code at full weight: it then gets near quickly, and moves little once locked.
 */
export function codeRedundancy(intervalS: number, levelAgeS: number): number {
  return Math.max(1, (levelAgeS < ACQUISITION_S ? ACQUISITION_CODE_SPACING_S : TRACKING_CODE_SPACING_S) / intervalS);
}

export function phaseVarianceM2(difference: Difference): number {
  return square(PHASE_SIGMA_M) * geometryFactor(difference);
}

/** An ambiguity walks to take up its satellite's slow errors, so a poor orbit on a long baseline weighs little. */
export function ambiguityWalkM2PerS({ orbit, pair, parallaxRad }: Difference): number {
  return PHASE_WALK_M2_PER_S + square(ORBIT_SIGMA_M[orbit][pair.system] * parallaxRad) / ORBIT_ERROR_TIME_S;
}

/** What a process with this correlation time keeps of its value: exp(-t / T), to first order and for any t. */
export function retained(elapsedS: number, correlationTimeS: number): number {
  return correlationTimeS / (correlationTimeS + elapsedS);
}
