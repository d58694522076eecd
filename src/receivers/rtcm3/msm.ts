/** The bits of RTCM 3's multiple signal messages. */
import { BitReader, unsignedAt } from '../../navigation/bits.js';
import { MalformedFrame } from '../protocol.js';
import { NUMBER_BITS } from './messages.js';

export interface MsmHeader {
  readonly stationId: number;
  /** Milliseconds of the system's own week, for all systems but GLONASS. */
  readonly epochTimeMs: number;
  /** DF393: more messages follow for this epoch. */
  readonly multipleMessage: boolean;
  /** DF411: 0 not steered, 1 steered, else unknown. */
  readonly clockSteering: number;
  /** DF418: 0 for no smoothing. */
  readonly smoothingInterval: number;
}

/**
 * The integers of MSM4 to MSM7, field by field as they are sent. A cell is one signal of one satellite.
 * Signed fields hold INVALID for no value. The rates are empty in MSM4 and MSM6.
 */
export interface MsmData {
  /** The places, from 0, of the three masks' set bits. */
  readonly satellites: readonly number[];
  readonly signals: readonly number[];
  readonly cells: readonly number[];
  /** For each satellite. */
  readonly roughRangeMs: readonly number[];
  readonly roughRangeModulo: readonly number[];
  readonly roughRateMps: readonly number[];
  /** For each cell. */
  readonly finePseudorange: readonly number[];
  readonly finePhaseRange: readonly number[];
  readonly lockTimeIndicator: readonly number[];
  readonly halfCycle: readonly number[];
  readonly cnr: readonly number[];
  readonly fineRate: readonly number[];
}

/** No field is wide enough to hold this. Each sends its own lowest value in its place. */
export const INVALID = -(1 << 24);

const MASKS_BIT = 73;
const SATELLITE_MASK_BITS = 64;
const SIGNAL_MASK_BITS = 32;
const MAX_CELLS = 64;
const EXTENDED_INFO_BITS = 4;

/** The widths in MSM4 and 5 (DF400 to DF403), and in MSM6 and 7 (DF405 to DF408). Negative means signed. */
const STANDARD_BITS = { range: -15, phase: -22, lock: 4, cnr: 6 };
const EXTENDED_BITS = { range: -20, phase: -24, lock: 10, cnr: 10 };

export function hasExtendedResolution(msmType: number): boolean {
  return msmType >= 6;
}

export function decodeMsmHeader(message: Uint8Array): MsmHeader {
  if (message.length * 8 < MASKS_BIT) throw new MalformedFrame();
  return {
    stationId: unsignedAt(message, NUMBER_BITS, 12),
    epochTimeMs: unsignedAt(message, 24, 30),
    multipleMessage: unsignedAt(message, 54, 1) === 1,
    clockSteering: unsignedAt(message, 65, 2),
    smoothingInterval: unsignedAt(message, 70, 3),
  };
}

/** The places, from 0, of a mask's set bits. */
function readMask(reader: BitReader, width: number): number[] {
  const places: number[] = [];
  for (let first = 0; first < width; first += 16) {
    const count = Math.min(16, width - first);
    for (let bits = reader.unsigned(count) << (32 - count); bits !== 0;) {
      const place = Math.clz32(bits);
      places.push(first + place);
      bits &= ~(0x80000000 >>> place);
    }
  }
  return places;
}

function readColumn(reader: BitReader, count: number, signedWidth: number): number[] {
  const width = Math.abs(signedWidth);
  const signBit = signedWidth < 0 ? 1 << (width - 1) : 0;
  const values = new Array<number>(count);
  for (let index = 0; index < count; index++) {
    const value = (reader.unsigned(width) ^ signBit) - signBit;
    values[index] = signBit !== 0 && value === -signBit ? INVALID : value;
  }
  return values;
}

export function decodeMsmData(message: Uint8Array, msmType: number): MsmData {
  const reader = new BitReader(message, MASKS_BIT);
  const satellites = readMask(reader, SATELLITE_MASK_BITS);
  const signals = readMask(reader, SIGNAL_MASK_BITS);
  if (satellites.length * signals.length > MAX_CELLS) throw new MalformedFrame();
  const cells = readMask(reader, satellites.length * signals.length);

  const hasRates = msmType % 2 === 1;
  const bits = hasExtendedResolution(msmType) ? EXTENDED_BITS : STANDARD_BITS;
  const roughRangeMs = readColumn(reader, satellites.length, 8);
  if (hasRates) reader.skip(satellites.length * EXTENDED_INFO_BITS);
  const data = {
    satellites,
    signals,
    cells,
    roughRangeMs,
    roughRangeModulo: readColumn(reader, satellites.length, 10),
    roughRateMps: readColumn(reader, hasRates ? satellites.length : 0, -14),
    finePseudorange: readColumn(reader, cells.length, bits.range),
    finePhaseRange: readColumn(reader, cells.length, bits.phase),
    lockTimeIndicator: readColumn(reader, cells.length, bits.lock),
    halfCycle: readColumn(reader, cells.length, 1),
    cnr: readColumn(reader, cells.length, bits.cnr),
    fineRate: readColumn(reader, hasRates ? cells.length : 0, -15),
  };
  if (reader.remaining < 0) throw new MalformedFrame();
  return data;
}
