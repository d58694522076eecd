/** The bits of RTCM 3's multiple signal messages. Fields that hold their "invalid" value are undefined. */
import { BitReader, signedAt, unsignedAt } from '../../navigation/bits.js';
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

/** One signal of one satellite, with the rough and the fine parts added up. Ranges are in light-milliseconds. */
export interface MsmCell {
  readonly satelliteId: number;
  readonly signalId: number;
  readonly pseudorangeMs: number | undefined;
  readonly phaseRangeMs: number | undefined;
  readonly phaseRangeRateMps: number | undefined;
  readonly lockTimeIndicator: number;
  readonly halfCycle: boolean;
  readonly cnrDbHz: number | undefined;
}

const MASKS_BIT = 73;
const SATELLITE_MASK_BITS = 64;
const SIGNAL_MASK_BITS = 32;
const MAX_CELLS = 64;
const NO_ROUGH_RANGE = 255;
const ROUGH_RATE_BITS = 14;
const FINE_RATE_BITS = 15;

/** The widths and units of MSM4 and 5 (DF400 to DF403), and of MSM6 and 7 (DF405 to DF408). */
// prettier-ignore
const STANDARD = { range: 15, rangeMs: 2 ** -24, phase: 22, phaseMs: 2 ** -29, lock: 4, cnr: 6, cnrDbHz: 1 };
// prettier-ignore
const EXTENDED = { range: 20, rangeMs: 2 ** -29, phase: 24, phaseMs: 2 ** -31, lock: 10, cnr: 10, cnrDbHz: 2 ** -4 };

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

/** The places, from 1, of a mask's set bits. */
function readMask(reader: BitReader, width: number): number[] {
  const ids: number[] = [];
  for (let first = 1; first <= width; first += 16) {
    for (let bits = reader.unsigned(16) << 16; bits !== 0;) {
      const place = Math.clz32(bits);
      ids.push(first + place);
      bits &= ~(0x80000000 >>> place);
    }
  }
  return ids;
}

/** Signed fields give their lowest value for "invalid". */
function validAt(message: Uint8Array, position: number, width: number): number | undefined {
  const value = signedAt(message, position, width);
  return value === -1 << (width - 1) ? undefined : value;
}

function sum(rough: number | undefined, fine: number | undefined, fineUnit: number): number | undefined {
  return rough === undefined || fine === undefined ? undefined : rough + fine * fineUnit;
}

/** For MSM4 to MSM7. Each field is sent for all satellites, or all cells, before the next field. */
export function decodeMsmCells(message: Uint8Array, msmType: number): MsmCell[] {
  const reader = new BitReader(message, MASKS_BIT);
  const satelliteIds = readMask(reader, SATELLITE_MASK_BITS);
  const signalIds = readMask(reader, SIGNAL_MASK_BITS);
  if (satelliteIds.length * signalIds.length > MAX_CELLS) throw new MalformedFrame();
  const places: number[] = [];
  for (let place = 0; place < satelliteIds.length * signalIds.length; place++) {
    if (reader.unsigned(1)) places.push(place);
  }

  /** Passes over one field's values and says where they start. */
  const column = (count: number, width: number): number => {
    const { position } = reader;
    reader.skip(count * width);
    return position;
  };
  const hasRates = msmType % 2 === 1;
  const fine = msmType >= 6 ? EXTENDED : STANDARD;
  const wholeMsAt = column(satelliteIds.length, 8);
  column(satelliteIds.length, hasRates ? 4 : 0);
  const moduloMsAt = column(satelliteIds.length, 10);
  const roughRateAt = column(satelliteIds.length, hasRates ? ROUGH_RATE_BITS : 0);
  const rangeAt = column(places.length, fine.range);
  const phaseAt = column(places.length, fine.phase);
  const lockAt = column(places.length, fine.lock);
  const halfCycleAt = column(places.length, 1);
  const cnrAt = column(places.length, fine.cnr);
  const rateAt = column(places.length, hasRates ? FINE_RATE_BITS : 0);
  if (reader.remaining < 0) throw new MalformedFrame();

  return places.map((place, cell) => {
    const row = Math.floor(place / signalIds.length);
    const wholeMs = unsignedAt(message, wholeMsAt + 8 * row, 8);
    const roughMs =
      wholeMs === NO_ROUGH_RANGE ? undefined : wholeMs + unsignedAt(message, moduloMsAt + 10 * row, 10) / 1024;
    const roughRateMps = hasRates ? validAt(message, roughRateAt + ROUGH_RATE_BITS * row, ROUGH_RATE_BITS) : undefined;
    return {
      satelliteId: satelliteIds[row],
      signalId: signalIds[place % signalIds.length],
      pseudorangeMs: sum(roughMs, validAt(message, rangeAt + fine.range * cell, fine.range), fine.rangeMs),
      phaseRangeMs: sum(roughMs, validAt(message, phaseAt + fine.phase * cell, fine.phase), fine.phaseMs),
      phaseRangeRateMps: sum(roughRateMps, validAt(message, rateAt + FINE_RATE_BITS * cell, FINE_RATE_BITS), 1e-4),
      lockTimeIndicator: unsignedAt(message, lockAt + fine.lock * cell, fine.lock),
      halfCycle: unsignedAt(message, halfCycleAt + cell, 1) === 1,
      cnrDbHz: unsignedAt(message, cnrAt + fine.cnr * cell, fine.cnr) * fine.cnrDbHz || undefined,
    };
  });
}
