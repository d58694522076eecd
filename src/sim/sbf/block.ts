/** The frame of an SBF block around its body. */
import { SECONDS_PER_WEEK, type GpsTime } from '../../gnss/time.js';
import { FIELD_BYTES, viewOf, type Fields, type FieldType, type Layout } from '../../receivers/layout.js';
import { BLOCK_NAMES, BODY_OFFSET, type BlockName } from '../../receivers/sbf/blocks.js';
import { sbfCrc } from '../../receivers/sbf/frame.js';

const NUMBERS = new Map<string, number>(Object.entries(BLOCK_NAMES).map(([number, name]) => [name, Number(number)]));

// prettier-ignore
const SETTERS = {
  u1: 'setUint8', i1: 'setInt8', x1: 'setUint8', u2: 'setUint16', i2: 'setInt16', u4: 'setUint32', i4: 'setInt32',
  x4: 'setUint32', f4: 'setFloat32', f8: 'setFloat64',
} as const satisfies Record<FieldType, keyof DataView>;

/** Fields that are not given are zero. */
export function fieldBytes<Of extends Layout>(layout: Of, values: Partial<Fields<Of>>): Uint8Array {
  const bytes = new Uint8Array(Object.values(layout).reduce((sum, type) => sum + FIELD_BYTES[type], 0));
  const view = viewOf(bytes);
  let at = 0;
  for (const name in layout) {
    view[SETTERS[layout[name]]](at, values[name] ?? 0, true);
    at += FIELD_BYTES[layout[name]];
  }
  return bytes;
}

export function sbfBlock(name: BlockName, { seconds, fraction }: GpsTime, parts: readonly Uint8Array[]): Uint8Array {
  const body = Buffer.concat(parts);
  const block = Buffer.alloc(Math.ceil((BODY_OFFSET + body.length) / 4) * 4);
  block.write('$@');
  block.writeUInt16LE(NUMBERS.get(name) ?? 0, 4);
  block.writeUInt16LE(block.length, 6);
  block.writeUInt32LE(Math.round(((seconds % SECONDS_PER_WEEK) + fraction) * 1000), 8);
  block.writeUInt16LE(Math.floor(seconds / SECONDS_PER_WEEK), 12);
  block.set(body, BODY_OFFSET);
  block.writeUInt16LE(sbfCrc(block), 2);
  return block;
}
