/** The bytes of a MeasEpoch block. Fields that hold their do-not-use value are undefined. */
import { expectBytes, viewOf } from '../layout.js';
import { MalformedFrame } from '../protocol.js';

/** A sub-block of either type. In type 2, code and Doppler are offsets from those of type 1. */
export interface Channel {
  readonly signalNumber: number;
  readonly antenna: number;
  readonly codeMm: number | undefined;
  /** In 0.0001 Hz. */
  readonly doppler: number | undefined;
  /** Relative to the code, in 0.001 cycles. */
  readonly carrier: number | undefined;
  /** In 0.25 dB-Hz. */
  readonly cn0: number | undefined;
  readonly lockTimeS: number | undefined;
  readonly lockTimeClipped: boolean;
  readonly obsInfo: number;
}

export interface MeasEpoch {
  readonly commonFlags: number;
  /** Each satellite's first channel is of type 1, and the others of type 2. */
  readonly satellites: readonly { readonly svid: number; readonly channels: readonly Channel[] }[];
}

const FIRST_SUB_BLOCK = 20;
const TYPE_1_BYTES = 20;
const TYPE_2_BYTES = 12;
const NO_CARRIER = -128 * 0x10000;

function unless(value: number, doNotUse: number): number | undefined {
  return value === doNotUse ? undefined : value;
}

function signalNumber(type: number, obsInfo: number): number {
  return (type & 31) === 31 ? 32 + (obsInfo >>> 3) : type & 31;
}

function decodeType1(view: DataView, at: number): Channel {
  const type = view.getUint8(at + 1);
  const lockTimeS = view.getUint16(at + 16, true);
  const obsInfo = view.getUint8(at + 18);
  return {
    signalNumber: signalNumber(type, obsInfo),
    antenna: type >>> 5,
    codeMm: unless((view.getUint8(at + 3) & 15) * 2 ** 32 + view.getUint32(at + 4, true), 0),
    doppler: unless(view.getInt32(at + 8, true), -(2 ** 31)),
    carrier: unless(view.getInt8(at + 14) * 0x10000 + view.getUint16(at + 12, true), NO_CARRIER),
    cn0: unless(view.getUint8(at + 15), 255),
    lockTimeS: unless(lockTimeS, 65_535),
    lockTimeClipped: lockTimeS === 65_534,
    obsInfo,
  };
}

function decodeType2(view: DataView, at: number): Channel {
  const type = view.getUint8(at);
  const lockTimeS = view.getUint8(at + 1);
  const offsetsMsb = view.getInt8(at + 3);
  const obsInfo = view.getUint8(at + 5);
  return {
    signalNumber: signalNumber(type, obsInfo),
    antenna: type >>> 5,
    codeMm: unless(((offsetsMsb << 29) >> 29) * 0x10000 + view.getUint16(at + 6, true), -4 * 0x10000),
    doppler: unless((offsetsMsb >> 3) * 0x10000 + view.getUint16(at + 10, true), -16 * 0x10000),
    carrier: unless(view.getInt8(at + 4) * 0x10000 + view.getUint16(at + 8, true), NO_CARRIER),
    cn0: unless(view.getUint8(at + 2), 255),
    lockTimeS: unless(lockTimeS, 255),
    lockTimeClipped: lockTimeS === 254,
    obsInfo,
  };
}

export function decodeMeasEpoch(block: Uint8Array): MeasEpoch {
  expectBytes(block, FIRST_SUB_BLOCK);
  const view = viewOf(block);
  const [n1, sb1Length, sb2Length, commonFlags] = block.subarray(14, 18);
  const satellites = [];
  for (let at = FIRST_SUB_BLOCK; satellites.length < n1;) {
    expectBytes(block, at + TYPE_1_BYTES);
    const n2 = block[at + 19];
    if (sb1Length < TYPE_1_BYTES || (n2 > 0 && sb2Length < TYPE_2_BYTES)) throw new MalformedFrame();
    expectBytes(block, at + sb1Length + n2 * sb2Length);
    const channels = [decodeType1(view, at)];
    satellites.push({ svid: block[at + 2], channels });
    for (at += sb1Length; channels.length <= n2; at += sb2Length) channels.push(decodeType2(view, at));
  }
  return { commonFlags, satellites };
}
