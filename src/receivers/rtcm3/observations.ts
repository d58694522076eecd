/** MSM cells to measurements. */
import { METRES_PER_MS } from '../../gnss/constants.js';
import { satelliteId, type System } from '../../gnss/satellites.js';
import type { Measurement } from '../measurements.js';
import { signalTable } from '../signal-table.js';
import type { MsmCell } from './msm.js';

// prettier-ignore
export const MSM_SIGNALS = {
  G: signalTable('G', {
    2: '1C', 3: '1P', 4: '1W', 8: '2C', 9: '2P', 10: '2W', 15: '2S', 16: '2L', 17: '2X', 22: '5I', 23: '5Q', 24: '5X',
    30: '1S', 31: '1L', 32: '1X',
  }),
  E: signalTable('E', {
    2: '1C', 3: '1A', 4: '1B', 5: '1X', 6: '1Z', 8: '6C', 9: '6A', 10: '6B', 11: '6X', 12: '6Z', 14: '7I', 15: '7Q',
    16: '7X', 18: '8I', 19: '8Q', 20: '8X', 22: '5I', 23: '5Q', 24: '5X',
  }),
  C: signalTable('C', {
    2: '2I', 3: '2Q', 4: '2X', 8: '6I', 9: '6Q', 10: '6X', 14: '7I', 15: '7Q', 16: '7X', 22: '5D', 23: '5P', 24: '5X',
    25: '7D', 26: '7P', 27: '7Z', 30: '1D', 31: '1P', 32: '1X',
  }),
};

/** The least lock time for each value of DF402, which doubles from 32 ms. */
const STANDARD_LOCK_S = Array.from({ length: 16 }, (_, indicator) =>
  indicator === 0 ? 0 : 2 ** (indicator + 4) / 1000,
);
/** The same for DF407, which counts milliseconds up to 64 and then doubles its step every 32 values. */
const EXTENDED_LOCK_S = Array.from({ length: 705 }, (_, indicator) => {
  const doublings = Math.max(0, (indicator >>> 5) - 1);
  return ((indicator - 32 * doublings) * 2 ** doublings) / 1000;
});

export function translateCells(system: System, msmType: number, cells: readonly MsmCell[]): Measurement[] {
  const signals = MSM_SIGNALS[system];
  const lockTimesS = msmType >= 6 ? EXTENDED_LOCK_S : STANDARD_LOCK_S;
  const lastIndicator = lockTimesS.length - 1;
  const measurements: Measurement[] = [];
  for (const cell of cells) {
    const satellite = satelliteId(system, cell.satelliteId);
    const signal = signals[cell.signalId];
    if (!satellite || !signal) continue;
    const { pseudorangeMs, phaseRangeMs, phaseRangeRateMps, lockTimeIndicator } = cell;
    measurements.push({
      satellite,
      code: signal.code,
      rangeM: pseudorangeMs ? pseudorangeMs * METRES_PER_MS : undefined,
      phaseCycles: phaseRangeMs ? phaseRangeMs * METRES_PER_MS * signal.cyclesPerM : undefined,
      dopplerHz: phaseRangeRateMps ? -phaseRangeRateMps * signal.cyclesPerM : undefined,
      cn0DbHz: cell.cnrDbHz,
      halfCycle: cell.halfCycle,
      minLockS: lockTimesS[Math.min(lockTimeIndicator, lastIndicator)],
      maxLockS: lockTimeIndicator < lastIndicator ? lockTimesS[lockTimeIndicator + 1] : Infinity,
    });
  }
  return measurements;
}
