/** The layouts of RTCM 3's ephemeris and station messages, each after its twelve bits of message number. */
import { BitReader } from '../../navigation/bits.js';
import { readFields, type Field } from '../../navigation/fields.js';
import { expectBytes, nameFrom } from '../layout.js';
import { MalformedFrame } from '../protocol.js';

export const NUMBER_BITS = 12;

export function readMessage<Name extends string>(
  message: Uint8Array,
  layout: readonly Field<Name>[],
): Record<Name, number> {
  const reader = new BitReader(message, NUMBER_BITS);
  const fields = readFields(reader, layout);
  if (reader.remaining < 0) throw new MalformedFrame();
  return fields;
}

/** 1019 */
// prettier-ignore
export const GPS_EPHEMERIS = [
  ['prn', 6], ['week', 10], ['ura', 4], ['codeOnL2', 2], ['iDot', -14], ['iode', 8], ['toc', 16], ['af2', -8],
  ['af1', -16], ['af0', -22], ['iodc', 10], ['crs', -16], ['deltaN', -16], ['m0', -32], ['cuc', -16], ['e', 32],
  ['cus', -16], ['sqrtA', 32], ['toe', 16], ['cic', -16], ['omega0', -32], ['cis', -16], ['i0', -32], ['crc', -16],
  ['omega', -32], ['omegaDot', -24], ['tgd', -8], ['health', 6],
] as const;

/** 1042 */
// prettier-ignore
export const BDS_EPHEMERIS = [
  ['prn', 6], ['week', 13], ['urai', 4], ['iDot', -14], ['aode', 5], ['toc', 17], ['af2', -11], ['af1', -22],
  ['af0', -24], ['aodc', 5], ['crs', -18], ['deltaN', -16], ['m0', -32], ['cuc', -18], ['e', 32], ['cus', -18],
  ['sqrtA', 32], ['toe', 17], ['cic', -18], ['omega0', -32], ['cis', -18], ['i0', -32], ['crc', -18], ['omega', -32],
  ['omegaDot', -24], ['tgd1', -10], ['tgd2', -10], ['health', 1],
] as const;

// prettier-ignore
const GALILEO_EPHEMERIS = [
  ['prn', 6], ['week', 12], ['iodNav', 10], ['sisa', 8], ['iDot', -14], ['toc', 14], ['af2', -6], ['af1', -21],
  ['af0', -31], ['crs', -16], ['deltaN', -16], ['m0', -32], ['cuc', -16], ['e', 32], ['cus', -16], ['sqrtA', 32],
  ['toe', 14], ['cic', -16], ['omega0', -32], ['cis', -16], ['i0', -32], ['crc', -16], ['omega', -32],
  ['omegaDot', -24], ['bgdE5a', -10],
] as const;
/** 1045 and 1046. `health` spans the health and validity bits of the message's signals. */
export const FNAV_EPHEMERIS = [...GALILEO_EPHEMERIS, ['health', 3]] as const;
export const INAV_EPHEMERIS = [...GALILEO_EPHEMERIS, ['bgdE5b', -10], ['health', 6]] as const;

/** 1005, and 1006 but for the antenna's height above the marker. Both give the antenna reference point. */
// prettier-ignore
export const STATION_POSITION = [
  ['stationId', 12], ['itrfYear', 6], ['indicators', 4], ['xM', -38, 1e-4], ['spare', 2], ['yM', -38, 1e-4],
  ['spare', 2], ['zM', -38, 1e-4],
] as const;

/** 1013. The time is UTC. */
// prettier-ignore
export const SYSTEM_PARAMETERS = [['stationId', 12], ['mjd', 16], ['secondOfDay', 17]] as const;

/** 1033, or 1007 and 1008, which end before the receiver's name. Each text follows a count of its characters. */
export function decodeDescriptors(message: Uint8Array, hasReceiver: boolean): { antenna?: string; receiver?: string } {
  let at = 3;
  const nextText = (): string | undefined => {
    expectBytes(message, at + 1);
    const start = at + 1;
    expectBytes(message, (at = start + message[at]));
    return nameFrom(message.subarray(start, at));
  };
  const antenna = nextText();
  if (!hasReceiver) return { antenna };
  // The antenna's setup ID and serial number lie between.
  at++;
  nextText();
  return { antenna, receiver: nextText() };
}
