/** One satellite's unbroken run of phase at one station, and the tests that end it. */
import type { SignalPair } from '../gnss/signals.js';
import { norm, subtract, type Vector } from '../gnss/vector.js';
import type { PairObservation } from './signal-choice.js';

export interface Arc {
  readonly number: number;
  /** The two tracking codes. */
  readonly codes: string;
  readonly halfCycles: number;
  /** Whole cycles, added to each phase to bring it near the code, so that packets stay small. */
  alignmentM: [number, number];
  windUpCycles: number | undefined;
  lossOfLock: boolean;
  /** The last epoch's wide lane was off: wild code if it comes back, a slip if it stays. */
  suspect: boolean;
  epochs: number;
  gpsSeconds: number;
  satelliteM: Vector;
  codeMinusPhaseM: number;
  geometryFreeM: number;
  geometryFreeRateMps: number;
  geometryFreeVarianceM2: number;
  wideLaneM: number;
  wideLaneVarianceM2: number;
}

export interface ArcEpoch {
  readonly gpsSeconds: number;
  readonly pair: SignalPair;
  readonly codes: string;
  readonly observation: PairObservation;
  readonly satelliteM: Vector;
}

export type ArcVerdict = 'continues' | 'suspect' | 'slipped' | 'ended';

/**
 * Arcs are numbered by their first epoch, so no counter can be lost in a crash. The modulus keeps the number in two
 * bytes, and is prime so that at 30 s a number comes round only after 5.7 days.
 */
const ARC_NUMBERS = 16_381;
const MAX_SATELLITE_SPEED_MPS = 4500;

/** The smallest equal slip on both frequencies, (1,1) on B1I/B3I, moves the geometry-free phase by 44 mm. */
const GEOMETRY_FREE_FLOOR_M = 0.03;
const GEOMETRY_FREE_START_SIGMA_M = 0.015;
const WIDE_LANE_FLOOR_M = 1.2;
const WIDE_LANE_START_SIGMA_M = 0.8;
const SIGMAS = 6;
/** The limits follow each arc's own noise, so a restless ionosphere raises them. Both count epochs. */
const NOISE_MEMORY = 10;
const WIDE_LANE_MEMORY = 60;
/** The ionosphere's rate is taken over about this time, and the limits hold for a step of this length. */
const RATE_TIME_S = 60;
const NORMAL_STEP_S = 30;

function geometryFreeM({ phaseM }: PairObservation): number {
  return phaseM[0] - phaseM[1];
}

/** Melbourne-Wubbena: wide-lane phase less narrow-lane code. */
function wideLaneM({ first, second }: SignalPair, { phaseM, rangeM }: PairObservation, arc?: Arc): number {
  const [f1, f2] = [first.frequencyHz, second.frequencyHz];
  const [phase1M, phase2M] = [phaseM[0] + (arc?.alignmentM[0] ?? 0), phaseM[1] + (arc?.alignmentM[1] ?? 0)];
  return (f1 * phase1M - f2 * phase2M) / (f1 - f2) - (f1 * rangeM[0] + f2 * rangeM[1]) / (f1 + f2);
}

export function codeMinusPhaseM(arc: Arc, { rangeM, phaseM }: PairObservation): number {
  return rangeM[0] - phaseM[0] - arc.alignmentM[0];
}

export function startArc({ gpsSeconds, pair, codes, observation, satelliteM }: ArcEpoch): Arc {
  const align = (end: number, wavelengthM: number): number =>
    Math.round((observation.rangeM[0] - observation.phaseM[end]) / wavelengthM) * wavelengthM;
  const arc: Arc = {
    number: gpsSeconds % ARC_NUMBERS,
    codes,
    halfCycles: observation.halfCycles,
    alignmentM: [align(0, pair.first.wavelengthM), align(1, pair.second.wavelengthM)],
    windUpCycles: undefined,
    lossOfLock: false,
    suspect: false,
    epochs: 1,
    gpsSeconds,
    satelliteM,
    codeMinusPhaseM: 0,
    geometryFreeM: geometryFreeM(observation),
    geometryFreeRateMps: 0,
    geometryFreeVarianceM2: GEOMETRY_FREE_START_SIGMA_M ** 2,
    wideLaneM: 0,
    wideLaneVarianceM2: WIDE_LANE_START_SIGMA_M ** 2,
  };
  arc.wideLaneM = wideLaneM(pair, observation, arc);
  return arc;
}

/** Tests an epoch against the arc, and takes it in if the arc continues. */
export function extendArc(arc: Arc, { gpsSeconds, pair, codes, observation, satelliteM }: ArcEpoch): ArcVerdict {
  const elapsedS = gpsSeconds - arc.gpsSeconds;
  // A PRN that has passed to another satellite is somewhere else.
  const sameSatellite = norm(subtract(satelliteM, arc.satelliteM)) <= MAX_SATELLITE_SPEED_MPS * elapsedS;
  if (codes !== arc.codes || !sameSatellite) return 'ended';
  if (arc.lossOfLock || observation.halfCycles !== arc.halfCycles) return 'slipped';

  const stretch = Math.max(1, elapsedS / NORMAL_STEP_S);
  const missM = geometryFreeM(observation) - arc.geometryFreeM - arc.geometryFreeRateMps * elapsedS;
  const limitM = Math.max(GEOMETRY_FREE_FLOOR_M, SIGMAS * Math.sqrt(arc.geometryFreeVarianceM2));
  if (Math.abs(missM) > limitM * stretch) return 'slipped';

  const wideLaneMissM = wideLaneM(pair, observation, arc) - arc.wideLaneM;
  if (Math.abs(wideLaneMissM) > Math.max(WIDE_LANE_FLOOR_M, SIGMAS * Math.sqrt(arc.wideLaneVarianceM2))) {
    if (arc.suspect) return 'slipped';
    arc.suspect = true;
    return 'suspect';
  }

  arc.epochs++;
  arc.suspect = false;
  arc.gpsSeconds = gpsSeconds;
  arc.satelliteM = satelliteM;
  arc.codeMinusPhaseM = codeMinusPhaseM(arc, observation);
  arc.geometryFreeM = geometryFreeM(observation);
  arc.geometryFreeRateMps += missM / Math.max(elapsedS, RATE_TIME_S);
  arc.geometryFreeVarianceM2 += ((missM / stretch) ** 2 - arc.geometryFreeVarianceM2) / NOISE_MEMORY;
  arc.wideLaneM += wideLaneMissM / Math.min(arc.epochs, WIDE_LANE_MEMORY);
  arc.wideLaneVarianceM2 += (wideLaneMissM ** 2 - arc.wideLaneVarianceM2) / NOISE_MEMORY;
  return 'continues';
}
