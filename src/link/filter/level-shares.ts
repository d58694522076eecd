/**
 * Each satellite's code has an error that no averaging removes: signal distortion, antenna and lasting multipath.
 * The Kalman filter takes code errors to be independent, so it would claim a level far better than it has. This keeps
 * account of each satellite's share in the level, and takes the size of those errors from how the satellites disagree.
 */
import type { SatelliteId } from '../../gnss/satellites.js';
import { square } from './noise.js';

/** The shares add up to 1. `pullM` is the share times the satellite's mean code residual. */
export type LevelShares = Map<SatelliteId, { share: number; pullM: number }>;

/** What real pairs of unlike receivers show. It counts as so many satellites until the link has seen its own. */
const PRIOR_BIAS_M = 0.35;
const PRIOR_SATELLITES = 3;

/** One code measurement, which moves the level by `gain` times its residual. */
export function noteCode(shares: LevelShares, satellite: SatelliteId, gain: number, residualM: number): void {
  shares.forEach((entry) => {
    entry.share *= 1 - gain;
    entry.pullM *= 1 - gain;
  });
  const own = shares.get(satellite);
  if (own) {
    own.share += gain;
    own.pullM += gain * residualM;
  } else shares.set(satellite, { share: gain, pullM: gain * residualM });
}

/** What the satellites' lasting code errors add to the variance of the clock. */
export function lastingVarianceM2(shares: LevelShares): number {
  let concentration = 0;
  let meanM = 0;
  let meanSquareM2 = 0;
  for (const { share, pullM } of shares.values()) {
    concentration += square(share);
    meanM += pullM;
    if (share > 0) meanSquareM2 += square(pullM) / share;
  }
  const satellites = concentration > 0 ? Math.max(1, 1 / concentration) : 1;
  const scatterM2 = satellites * Math.max(0, meanSquareM2 - square(meanM));
  const biasM2 = (PRIOR_SATELLITES * square(PRIOR_BIAS_M) + scatterM2) / (PRIOR_SATELLITES + satellites - 1);
  return biasM2 / satellites;
}
