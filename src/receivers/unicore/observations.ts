/** OBSVM and OBSVMCMP to measurements. */
import { satelliteId, type System } from '../../gnss/satellites.js';
import { nearestCongruent } from '../../gnss/time.js';
import { measured, type Measurement } from '../measurements.js';
import { signalTable } from '../signal-table.js';
import type { Observation } from './messages.js';

/** The channel tracking status, Table 7-55. */
const PHASE_VALID = 1 << 10;
const RANGE_VALID = 1 << 12;
const L2C_FLAG = 1 << 26;
const SYSTEMS: readonly (System | undefined)[] = ['G', undefined, undefined, 'E', 'C'];
// prettier-ignore
const SIGNALS = {
  G: signalTable('G', { 0: '1C', 3: '1L', 6: '5I', 9: '2W', 11: '1S', 14: '5Q', 17: '2L' }),
  E: signalTable('E', { 1: '1B', 2: '1C', 12: '5Q', 17: '7Q', 18: '6B', 22: '6C' }),
  C: signalTable('C', {
    0: '2I', 4: '2Q', 5: '7Q', 6: '6Q', 8: '1P', 12: '5P', 13: '7D', 17: '7I', 21: '6I', 23: '1D', 28: '5D',
  }),
};

const ADR_WRAP_CYCLES = 2 ** 23;
/** The compressed form's step, and the value at which its counter is full. */
const LOCK_STEP_S = 1 / 32;
const MAX_LOCK_S = 65_535;

export function translateObservations(observations: readonly Observation[], compressed: boolean): Measurement[] {
  const measurements: Measurement[] = [];
  for (const { prn, psr, adr, dopp, cn0, locktime, status } of observations) {
    const system = SYSTEMS[(status >>> 16) & 7];
    const satellite = system && satelliteId(system, prn);
    const signal = system && SIGNALS[system][(status >>> 21) & 31];
    if (!satellite || !signal) continue;
    const rangeM = status & RANGE_VALID ? measured(psr) : undefined;
    // The accumulated Doppler range falls as the range grows. Once it has wrapped, only the range can restore it.
    let phaseCycles = status & PHASE_VALID ? measured(-adr) : undefined;
    if (compressed && phaseCycles !== undefined) {
      phaseCycles = rangeM && nearestCongruent(phaseCycles, ADR_WRAP_CYCLES, rangeM * signal.cyclesPerM);
    }
    const lockS = locktime > 0 ? Math.min(locktime, MAX_LOCK_S) : 0;
    measurements.push({
      satellite,
      code: signal.code === '2W' && status & L2C_FLAG ? '2S' : signal.code,
      rangeM,
      phaseCycles,
      dopplerHz: measured(dopp),
      cn0DbHz: measured(cn0 / 100),
      halfCycle: false,
      minLockS: lockS,
      maxLockS: lockS === MAX_LOCK_S ? Infinity : lockS + LOCK_STEP_S,
    });
  }
  return measurements;
}
