import { expect, test } from 'vitest';
import { Line } from '../../src/files/line.js';
import { seededRandom } from '../support/mutate.js';

function numberIn(field: string) {
  const line = Object.assign(new Line(), { bytes: Buffer.from(field), length: field.length, number: 7 });
  return line.optionalNumber(0, field.length);
}

test('numbers are exactly those that Number gives', () => {
  const random = seededRandom(1);
  const fields = Array.from({ length: 2000 }, () => [
    ((random() - 0.5) * 1e9).toFixed(6),
    ((random() - 0.5) * 10 ** Math.floor(random() * 40 - 30)).toExponential(12).replace(/([+-])(\d)$/, '$10$2'),
  ]).flat();
  expect(fields.filter((field) => numberIn(`  ${field}`) !== Number(field))).toEqual([]);
});

test.each([
  ['  -.123456789012D-03', -0.123456789012e-3],
  ['+1.5d2  ', 150],
  [' 12', 12],
  ['1.0E-100', 1e-100],
  ['    ', undefined],
])('the Fortran field "%s" is %s', (field, value) => {
  expect(numberIn(field)).toBe(value);
});

test.each(['1,5', '1 2', '-', '.', 'NaN', '0x10', '1.2.3', '1e999', '1.0D+'])('"%s" is no number', (field) => {
  expect(() => numberIn(field)).toThrow(`line 7: "${field}" in columns 1 to ${field.length} is not a number`);
});
