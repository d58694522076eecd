/**
 * Finds steps in a link's offset. A step makes one interval's mean frequency stand out from the intervals on both sides,
 * which neither a frequency offset, a drift nor a change of frequency does. So it is known one epoch after it happened.
 * A locked link is judged by its phase, which no change of delays or signals moves.
 */
import { median } from '../../gnss/statistics.js';
import type { OffsetMessage } from '../../wire/messages.js';

/** The clocks' own noise is learnt from the last so many epochs, and nothing is judged on fewer than the least. */
const LEARNT_EPOCHS = { least: 20, most: 100 };
/** Five times the 90th percentile is eight sigmas of Gaussian noise, and leaves room for a crystal's heavier tails. */
const NOISE_QUANTILE = 0.9;
const NOISE_FACTOR = 5;
/** While code moves the level, a step must also exceed so many sigmas of the offset. */
const LEVEL_SIGMAS = 5;
/** Over a longer gap, in epochs, the noise that was learnt says nothing. */
const LONGEST_GAP = 120;

export interface PhaseStep {
  /** The first epoch after the step. */
  readonly gpsSeconds: number;
  readonly sizeNs: number;
}

interface Interval {
  readonly endGpsSeconds: number;
  readonly lengthS: number;
  readonly rateNsPerS: number;
  /** How far the level may have moved for reasons of the filter's own. */
  readonly levelDoubtNs: number;
}

function intervalBetween(from: OffsetMessage, to: OffsetMessage): Interval {
  const lengthS = to.gps_seconds - from.gps_seconds;
  const codeGainNs = to.offset_ns + to.delay_ns - from.offset_ns - from.delay_ns - (to.jumps_ms - from.jumps_ms) * 1e6;
  const isSettled = from.state === 'locked' && to.state === 'locked' && from.discontinuities === to.discontinuities;
  const gainNs = isSettled ? to.phase_ns - from.phase_ns : codeGainNs;
  // Each pair of signals has a delay of its own in the equipment.
  const codeDoubtNs = from.signals === to.signals ? LEVEL_SIGMAS * Math.hypot(from.sigma_ns, to.sigma_ns) : Infinity;
  const levelDoubtNs = isSettled ? 0 : codeDoubtNs;
  return { endGpsSeconds: to.gps_seconds, lengthS, rateNsPerS: gainNs / lengthS, levelDoubtNs };
}

export class PhaseStepDetector {
  private last: OffsetMessage | undefined;
  private intervals: Interval[] = [];
  private epochS = 0;
  /** From each interval of `epochS` to the next. */
  private rateChangesNsPerS: number[] = [];

  constructor(private readonly leastStepNs: number) {}

  /** Takes a link's results in order. */
  push(message: OffsetMessage): PhaseStep | undefined {
    const { last } = this;
    if (last && message.gps_seconds <= last.gps_seconds) return undefined;
    this.last = message;
    if (!last) return undefined;
    this.intervals = [...this.intervals.slice(-2), intervalBetween(last, message)];
    if (this.intervals.length < 3) return undefined;
    const step = this.judge(this.intervals);
    this.learn(this.intervals);
    return step;
  }

  private judge([before, middle, after]: readonly Interval[]): PhaseStep | undefined {
    const { epochS, rateChangesNsPerS: changes } = this;
    if (changes.length < LEARNT_EPOCHS.least || middle.lengthS > LONGEST_GAP * epochS) return undefined;
    const drift = median(changes);
    const scatter = new Float64Array(changes.map((change) => Math.abs(change - drift))).sort();
    const noise = NOISE_FACTOR * scatter[Math.floor(NOISE_QUANTILE * (scatter.length - 1))];

    /** The step as one neighbour sees it, or zero if the clocks' noise can explain it. */
    const stepNsFrom = (side: Interval, direction: 1 | -1): number => {
      const epochsApart = (side.lengthS + middle.lengthS) / 2 / epochS;
      const sizeNs = (middle.rateNsPerS - side.rateNsPerS - direction * drift * epochsApart) * middle.lengthS;
      // Over a gap the frequency walks at random, and the drift may not have lasted.
      const wander = noise * Math.sqrt(epochsApart) + Math.abs(drift) * Math.abs(epochsApart - 1);
      const doubtNs = (wander + side.levelDoubtNs / side.lengthS) * middle.lengthS + middle.levelDoubtNs;
      return Math.abs(sizeNs) > Math.max(doubtNs, this.leastStepNs) ? sizeNs : 0;
    };
    const sizeNs = median([stepNsFrom(before, 1), 0, stepNsFrom(after, -1)]);
    return sizeNs === 0 ? undefined : { gpsSeconds: middle.endGpsSeconds, sizeNs };
  }

  private learn([before, middle, after]: readonly Interval[]): void {
    if (before.lengthS !== middle.lengthS || middle.lengthS !== after.lengthS) return;
    if (middle.lengthS !== this.epochS) this.rateChangesNsPerS = [];
    this.epochS = middle.lengthS;
    this.rateChangesNsPerS.push(middle.rateNsPerS - before.rateNsPerS);
    if (this.rateChangesNsPerS.length > LEARNT_EPOCHS.most) this.rateChangesNsPerS.shift();
  }
}
