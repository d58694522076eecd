/** Receivers keep their clocks near GNSS time by steps of whole milliseconds, in code and phase or in code alone. */
import { METRES_PER_MS } from '../gnss/constants.js';
import { median } from '../gnss/statistics.js';

export interface ClockHistory {
  gpsSeconds: number;
  /** With the jumps taken out. */
  clockS: number;
  /** Undefined until there are two epochs. */
  driftSPerS: number | undefined;
  jumpsMs: number;
}

/** Code and phase drift apart by far less than this between two epochs of an arc. */
const MAX_DIVERGENCE_M = 300;
/** A crystal runs 0.3 ms in this time; beyond it, a jump cannot be told from a drift that is not yet known. */
const MAX_BLIND_S = 60;

/** The history after one more reading of the receiver's clock. */
export function followClock(history: ClockHistory | undefined, gpsSeconds: number, clockS: number): ClockHistory {
  if (!history) return { gpsSeconds, clockS, driftSPerS: undefined, jumpsMs: 0 };
  const elapsedS = gpsSeconds - history.gpsSeconds;
  const totalMs = (clockS - history.clockS - (history.driftSPerS ?? 0) * elapsedS) * 1e3;
  const blind = history.driftSPerS === undefined && elapsedS > MAX_BLIND_S;
  const isJump = !blind || Math.abs(totalMs - Math.round(totalMs)) < 0.01;
  const jumpsMs = isJump ? Math.round(totalMs) + 0 : history.jumpsMs;
  const steadyS = clockS - jumpsMs / 1e3;
  return { gpsSeconds, clockS: steadyS, driftSPerS: (steadyS - history.clockS) / elapsedS, jumpsMs };
}

/**
 * What to add to every phase so that it follows a jump of the code alone, from each arc's change of code minus phase.
 * A millisecond is a whole number of cycles on every carrier.
 */
export function phaseRepairM(divergencesM: readonly number[]): number {
  if (divergencesM.length === 0) return 0;
  const divergenceM = median(divergencesM);
  const repairM = Math.round(divergenceM / METRES_PER_MS) * METRES_PER_MS;
  return Math.abs(divergenceM - repairM) < MAX_DIVERGENCE_M ? repairM : 0;
}
