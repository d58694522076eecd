/** A simulated receiver's records as the bytes that a Septentrio receiver would send. */
import { SPEED_OF_LIGHT_MPS } from '../../gnss/constants.js';
import type { ObservationEpoch, SatelliteObservation, SignalObservation } from '../../gnss/observations.js';
import type { GnssRecord, ReceiverTime } from '../../gnss/records.js';
import { systemOf, type SatelliteId } from '../../gnss/satellites.js';
import { carrierHz } from '../../gnss/signals.js';
import { gpsTime, toCalendar } from '../../gnss/time.js';
import { RECEIVER_TIME } from '../../receivers/sbf/blocks.js';
import { SBF_SIGNALS } from '../../receivers/sbf/identifiers.js';
import { fieldBytes, sbfBlock } from './block.js';
import { b2bBlock, ephemerisBlock, svidOf } from './navigation.js';

// prettier-ignore
const TYPE_1 = {
  rxChannel: 'u1', type: 'u1', svid: 'u1', misc: 'u1', codeLsb: 'u4', doppler: 'i4', carrierLsb: 'u2', carrierMsb: 'i1',
  cn0: 'u1', lockTime: 'u2', obsInfo: 'u1', n2: 'u1',
} as const;
// prettier-ignore
const TYPE_2 = {
  type: 'u1', lockTime: 'u1', cn0: 'u1', offsetsMsb: 'u1', carrierMsb: 'i1', obsInfo: 'u1', codeOffsetLsb: 'u2',
  carrierLsb: 'u2', dopplerOffsetLsb: 'u2',
} as const;

const CLOCK_STEERING = 0x08;
const FULLY_SYNCHRONISED = 7;

function timeBlock({ time, leapSeconds }: ReceiverTime): Uint8Array {
  const utc = toCalendar(gpsTime(time.seconds - (leapSeconds ?? 0)));
  const date = { utcYear: utc.year % 100, utcMonth: utc.month, utcDay: utc.day };
  const fields = { ...date, utcHour: utc.hour, utcMin: utc.minute, utcSec: utc.second, deltaLs: leapSeconds ?? -128 };
  return sbfBlock('ReceiverTime', time, [fieldBytes(RECEIVER_TIME, { ...fields, syncLevel: FULLY_SYNCHRONISED })]);
}

/** What sub-blocks of both types hold. */
function signalFields(satellite: SatelliteId, signal: SignalObservation): Record<string, number> & { codeMm: number } {
  const system = systemOf(satellite);
  const number = SBF_SIGNALS[system].findIndex((entry) => entry?.code === signal.code);
  const codeMm = Math.round((signal.rangeM ?? 0) * 1e3);
  const codeCycles = ((codeMm / 1e3) * (carrierHz(system, signal.code) ?? 0)) / SPEED_OF_LIGHT_MPS;
  const carrier = Math.round(((signal.phaseCycles ?? 0) - codeCycles) * 1e3);
  if (Math.abs(carrier) >= 2 ** 23) throw new Error('SBF cannot hold a phase that is so far from its code');
  const cn0 = 4 * ((signal.cn0DbHz ?? 0) - (number === 1 || number === 2 ? 0 : 10));
  return { type: number, codeMm, carrierLsb: carrier & 0xffff, carrierMsb: carrier >> 16, cn0 };
}

export class SbfWriter {
  private readonly lockedGpsSeconds = new Map<string, number>();

  bytes(records: readonly GnssRecord[]): Uint8Array {
    return Buffer.concat(records.flatMap((record) => this.block(record) ?? []));
  }

  private block(record: GnssRecord): Uint8Array | undefined {
    if (record.kind === 'observations') return this.measEpoch(record.epoch);
    if (record.kind === 'ephemeris') return ephemerisBlock(record.ephemeris);
    if (record.kind === 'b2b') return b2bBlock(record.frame);
    return record.kind === 'time' ? timeBlock(record.time) : undefined;
  }

  private measEpoch({ time, satellites, clockSteered }: ObservationEpoch): Uint8Array {
    const head = Uint8Array.of(satellites.length, 20, 12, clockSteered ? CLOCK_STEERING : 0, 0, 0);
    return sbfBlock('MeasEpoch', time, [
      head,
      ...satellites.flatMap((row, index) => this.subBlocks(row, index, time.seconds)),
    ]);
  }

  private subBlocks({ satellite, signals }: SatelliteObservation, channel: number, gpsSeconds: number): Uint8Array[] {
    const lockS = ({ code, lossOfLock }: SignalObservation): number => {
      const since = (lossOfLock ? undefined : this.lockedGpsSeconds.get(satellite + code)) ?? gpsSeconds;
      this.lockedGpsSeconds.set(satellite + code, since);
      return gpsSeconds - since;
    };
    const [master, ...others] = signals;
    const first = signalFields(satellite, master);
    const type1 = fieldBytes(TYPE_1, {
      ...first,
      rxChannel: channel + 1,
      svid: svidOf(satellite),
      misc: Math.floor(first.codeMm / 2 ** 32),
      codeLsb: first.codeMm % 2 ** 32,
      doppler: Math.round((master.dopplerHz ?? 0) * 1e4),
      lockTime: Math.min(lockS(master), 65_534),
      n2: others.length,
    });
    const type2 = others.map((signal) => {
      const fields = signalFields(satellite, signal);
      const offsetMm = fields.codeMm - first.codeMm;
      const offsets = { offsetsMsb: (offsetMm >> 16) & 7, codeOffsetLsb: offsetMm & 0xffff };
      return fieldBytes(TYPE_2, { ...fields, ...offsets, lockTime: Math.min(lockS(signal), 254) });
    });
    return [type1, ...type2];
  }
}
