/** Message layouts as tables, so that a decoder and an encoder share one statement of them. */
import { setBits, type BitReader } from './bits.js';

/** A name, a width in bits (negative for two's complement) and the value of the lowest bit (1 unless given). */
export type Field<Name extends string> = readonly [name: Name, width: number, unit?: number];

export function readFields<Name extends string>(
  reader: BitReader,
  layout: readonly Field<Name>[],
): Record<Name, number> {
  const values = {} as Record<Name, number>;
  for (const [name, width, unit = 1] of layout) {
    values[name] = (width < 0 ? reader.signed(-width) : reader.unsigned(width)) * unit;
  }
  return values;
}

/** Writes each value rounded to its unit, and zero for those not given. Returns the position after the last field. */
export function writeFields<Name extends string>(
  bytes: Uint8Array,
  position: number,
  layout: readonly Field<Name>[],
  values: Readonly<Partial<Record<Name, number>>>,
): number {
  let at = position;
  for (const [name, width, unit = 1] of layout) {
    setBits(bytes, at, Math.abs(width), Math.round((values[name] ?? 0) / unit));
    at += Math.abs(width);
  }
  return at;
}
