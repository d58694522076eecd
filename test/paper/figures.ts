/** What is measured of one link's errors against the truth. */
import { SECONDS_PER_DAY } from '../../src/gnss/time.js';
import type { Result } from '../support/simulated-link.js';
import { mean, rms, std } from './statistics.js';

/** The paper leaves convergence out of its figures. Here that is a fixed time after each start of the level. */
export const SETTLING_S = 7200;
const INTERVAL_S = 30;

function settled(samples: Result[]) {
  let level = samples[0];
  return samples.filter((sample) => {
    if (sample.discontinuities !== level.discontinuities) level = sample;
    return sample.gps_seconds - level.gps_seconds >= SETTLING_S;
  });
}

export function figuresOf(samples: Result[]) {
  const kept = settled(samples);
  const locked = samples.filter((sample) => sample.state === 'locked');
  const errorsNs = kept.map(({ errorNs }) => errorNs);
  const steps = kept
    .slice(1)
    .flatMap(({ gps_seconds, errorNs }, at) =>
      gps_seconds - kept[at].gps_seconds === INTERVAL_S ? { gps_seconds, stepNs: errorNs - kept[at].errorNs } : [],
    );
  // Midnight in GPS time, and the next epoch, which is the first after midnight in BeiDou time and in UTC.
  const midnightsNs = steps
    .filter(({ gps_seconds }) => gps_seconds % SECONDS_PER_DAY <= INTERVAL_S)
    .map(({ stepNs }) => stepNs);
  return {
    stdNs: std(errorsNs),
    meanNs: mean(errorsNs),
    lockedStdNs: std(locked.map(({ errorNs }) => errorNs)),
    sigmaNs: rms(kept.map(({ sigma_ns }) => sigma_ns)),
    withinTwoSigma: mean(locked.map(({ errorNs, sigma_ns }) => Number(Math.abs(errorNs) <= 2 * sigma_ns))),
    stepNs: rms(steps.map(({ stepNs }) => stepNs)),
    midnightStepNs: rms(midnightsNs),
    largestMidnightStepNs: Math.max(...midnightsNs.map(Math.abs)),
    discontinuities: samples.at(-1)!.discontinuities,
  };
}

export type Figures = ReturnType<typeof figuresOf>;

/** Steps of pure noise stay within this many times their RMS. */
export const USUAL_STEPS = 4;
