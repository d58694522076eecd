/** An MSM's integers to measurements. */
import { METRES_PER_MS } from '../../gnss/constants.js';
import { satelliteId, type System } from '../../gnss/satellites.js';
import type { Measurement } from '../measurements.js';
import { signalTable } from '../signal-table.js';
import { hasExtendedResolution, INVALID, type MsmData } from './msm.js';

// prettier-ignore
const MSM_SIGNALS = {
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

const STANDARD = { rangeMs: 2 ** -24, phaseMs: 2 ** -29, cnrDbHz: 1, lockTimesS: STANDARD_LOCK_S };
const EXTENDED = { rangeMs: 2 ** -29, phaseMs: 2 ** -31, cnrDbHz: 2 ** -4, lockTimesS: EXTENDED_LOCK_S };

const NO_ROUGH_RANGE = 255;

export function translateMsm(system: System, msmType: number, data: MsmData): Measurement[] {
  const signals = data.signals.map((place) => MSM_SIGNALS[system][place + 1]);
  const satellites = data.satellites.map((place) => satelliteId(system, place + 1));
  const { rangeMs, phaseMs, cnrDbHz, lockTimesS } = hasExtendedResolution(msmType) ? EXTENDED : STANDARD;
  const lastIndicator = lockTimesS.length - 1;
  const measurements: Measurement[] = [];
  for (let cell = 0; cell < data.cells.length; cell++) {
    const row = Math.floor(data.cells[cell] / signals.length);
    const satellite = satellites[row];
    const signal = signals[data.cells[cell] - row * signals.length];
    if (!satellite || !signal || data.roughRangeMs[row] === NO_ROUGH_RANGE) continue;
    const { code, cyclesPerM } = signal;
    const roughMs = data.roughRangeMs[row] + data.roughRangeModulo[row] / 1024;
    const range = data.finePseudorange[cell];
    const phase = data.finePhaseRange[cell];
    const hasRate =
      cell < data.fineRate.length && data.fineRate[cell] !== INVALID && data.roughRateMps[row] !== INVALID;
    const lock = data.lockTimeIndicator[cell];
    measurements.push({
      satellite,
      code,
      rangeM: range === INVALID ? undefined : (roughMs + range * rangeMs) * METRES_PER_MS,
      phaseCycles: phase === INVALID ? undefined : (roughMs + phase * phaseMs) * METRES_PER_MS * cyclesPerM,
      dopplerHz: hasRate ? -(data.roughRateMps[row] + data.fineRate[cell] / 1e4) * cyclesPerM : undefined,
      cn0DbHz: data.cnr[cell] === 0 ? undefined : data.cnr[cell] * cnrDbHz,
      halfCycle: data.halfCycle[cell] === 1,
      minLockS: lockTimesS[Math.min(lock, lastIndicator)],
      maxLockS: lock < lastIndicator ? lockTimesS[lock + 1] : Infinity,
    });
  }
  return measurements;
}
