/** RXM-RAWX to measurements. */
import { satelliteId } from '../../gnss/satellites.js';
import { fromWeek, gpsTime, SECONDS_PER_WEEK } from '../../gnss/time.js';
import { isKnownWeek, measured, type MeasuredEpoch, type Measurement } from '../measurements.js';
import { UBX_SIGNALS, UBX_SYSTEMS } from './identifiers.js';
import type { Rawx } from './messages.js';

/** Bits of trkStat. */
const PR_VALID = 1;
const CP_VALID = 2;
const HALF_CYC_VALID = 4;
const SUB_HALF_CYC = 8;
const INVALID_CP_STD = 15;
const MAX_LOCKTIME_MS = 64_500;

/** Undefined until the receiver knows the date. The time tag stays as it is: it need not be a whole second. */
export function translateRawx({ rcvTow, week, measurements: raw }: Rawx): MeasuredEpoch | undefined {
  if (!isKnownWeek(week) || !(Math.abs(rcvTow - SECONDS_PER_WEEK / 2) <= SECONDS_PER_WEEK / 2 + 1)) return undefined;
  const measurements: Measurement[] = [];
  for (const { prMes, cpMes, doMes, gnssId, svId, sigId, locktime, cno, cpStd, trkStat } of raw) {
    const system = UBX_SYSTEMS[gnssId];
    const satellite = system && satelliteId(system, svId);
    const signal = system && UBX_SIGNALS[system][sigId];
    if (!satellite || !signal) continue;
    measurements.push({
      satellite,
      code: signal.code,
      rangeM: trkStat & PR_VALID ? measured(prMes) : undefined,
      phaseCycles: trkStat & CP_VALID && cpStd !== INVALID_CP_STD ? measured(cpMes) : undefined,
      dopplerHz: measured(doMes),
      cn0DbHz: measured(cno),
      halfCycle: (trkStat & HALF_CYC_VALID) === 0,
      minLockS: locktime / 1000,
      maxLockS: locktime >= MAX_LOCKTIME_MS ? Infinity : (locktime + 1) / 1000,
      halfCycleSubtracted: (trkStat & SUB_HALF_CYC) !== 0,
    });
  }
  // The double holds the tag to 0.1 ns only; rounding restores the whole milliseconds that the receiver meant.
  const { seconds, fraction } = fromWeek(week, rcvTow);
  return { protocol: 'ubx', time: gpsTime(seconds, Math.round(fraction * 1e9) / 1e9), measurements };
}
