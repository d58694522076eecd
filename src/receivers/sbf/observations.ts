/** A MeasEpoch block to measurements. */
import { systemOf, type SatelliteId } from '../../gnss/satellites.js';
import type { GpsTime } from '../../gnss/time.js';
import type { MeasuredEpoch, Measurement } from '../measurements.js';
import type { SignalTable } from '../signal-table.js';
import { satelliteOf, SBF_SIGNALS } from './identifiers.js';
import type { Channel, MeasEpoch } from './meas-epoch.js';

/** Bits of CommonFlags, and of ObsInfo. */
const SMOOTHING = 0x02;
const CLOCK_STEERING = 0x08;
const E6B_USED = 0x40;
const SCRAMBLING = 0x80;
const HALF_CYCLE = 0x04;

export function isScrambled({ commonFlags }: MeasEpoch): boolean {
  return (commonFlags & SCRAMBLING) !== 0;
}

function measure(
  satellite: SatelliteId,
  signals: SignalTable,
  channel: Channel,
  master: Channel,
  flags: number,
): Measurement | undefined {
  const signal = signals[channel.signalNumber];
  // The phase is given relative to the code, so without the code there is nothing.
  if (!signal || channel.antenna !== 0 || master.codeMm === undefined || channel.codeMm === undefined) return undefined;
  const { carrier, cn0, lockTimeS = 0, doppler } = channel;
  const isMaster = channel === master;
  const rangeM = (isMaster ? master.codeMm : master.codeMm + channel.codeMm) / 1000;

  const masterSignal = signals[master.signalNumber];
  let dopplerHz: number | undefined;
  if (doppler !== undefined && master.doppler !== undefined && masterSignal) {
    dopplerHz = (isMaster ? doppler : (master.doppler * signal.cyclesPerM) / masterSignal.cyclesPerM + doppler) / 1e4;
  }
  const isSemicodeless = channel.signalNumber === 1 || channel.signalNumber === 2;
  return {
    satellite,
    code: signal.code === '6C' && flags & E6B_USED ? '6B' : signal.code,
    rangeM,
    phaseCycles: carrier === undefined ? undefined : rangeM * signal.cyclesPerM + carrier / 1000,
    dopplerHz,
    cn0DbHz: cn0 === undefined ? undefined : cn0 / 4 + (isSemicodeless ? 0 : 10),
    halfCycle: (channel.obsInfo & HALF_CYCLE) !== 0,
    minLockS: lockTimeS,
    maxLockS: channel.lockTimeClipped ? Infinity : lockTimeS + 1,
  };
}

/** The main antenna's measurements. */
export function translateMeasEpoch({ commonFlags, satellites }: MeasEpoch, time: GpsTime): MeasuredEpoch {
  const measurements: Measurement[] = [];
  for (const { svid, channels } of satellites) {
    const satellite = satelliteOf(svid);
    if (!satellite) continue;
    const signals = SBF_SIGNALS[systemOf(satellite)];
    for (const channel of channels) {
      const measurement = measure(satellite, signals, channel, channels[0], commonFlags);
      if (measurement) measurements.push(measurement);
    }
  }
  return {
    protocol: 'sbf',
    time,
    measurements,
    clockSteered: (commonFlags & CLOCK_STEERING) !== 0,
    codeSmoothed: (commonFlags & SMOOTHING) !== 0,
  };
}
