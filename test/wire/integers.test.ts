import fc from 'fast-check';
import protobuf from 'protobufjs/minimal.js';
import { expect, test } from 'vitest';
import { NumberReader, toSafeNumber } from '../../src/wire/integers.js';

function outcome(reader: protobuf.Reader) {
  try {
    return [toSafeNumber(reader.sint64(), 'it'), reader.pos];
  } catch (error) {
    return String(error);
  }
}

test('signed integers of every length are read as they were written', () => {
  const values = Array.from({ length: 53 }, (_, bits) => [2 ** bits - 1, 2 ** bits, -(2 ** bits), -(2 ** bits) - 1]);
  for (const value of values.flat()) {
    const bytes = protobuf.Writer.create().sint64(value).finish();
    expect(outcome(new NumberReader(bytes))).toEqual([value, bytes.length]);
  }
});

test("any bytes give what the library's reader makes of them, a refusal too", () => {
  const byte = fc.oneof({ arbitrary: fc.integer({ min: 0x80, max: 0xff }), weight: 4 }, fc.nat(0x7f));
  const property = fc.property(fc.array(byte, { maxLength: 12 }), (list) => {
    const bytes = Uint8Array.from(list);
    expect(outcome(new NumberReader(bytes))).toEqual(outcome(new protobuf.Reader(bytes)));
  });
  fc.assert(property, { numRuns: 2000 });
});
