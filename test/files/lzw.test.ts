import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { LzwDecoder } from '../../src/files/lzw.js';
import { DataError } from '../../src/gnss/errors.js';
import { mutations } from '../support/mutate.js';
import { sample, samplePath } from './samples.js';

const PACKED = readFileSync(samplePath('version2.rnx.Z'));

function unpack(bytes: Uint8Array, chunkBytes = bytes.length) {
  const decoder = new LzwDecoder();
  const pieces: Uint8Array[] = [];
  for (let at = 0; at < bytes.length; at += chunkBytes)
    pieces.push(...decoder.push(bytes.subarray(at, at + chunkBytes)));
  return Buffer.concat(pieces).toString();
}

test.each([1, 7, PACKED.length])('what compress packed unpacks in chunks of %i bytes', (chunkBytes) => {
  expect(unpack(PACKED, chunkBytes)).toBe(sample('version2.rnx'));
});

test('a code that is not yet defined is damage', () => {
  expect(() => unpack(Uint8Array.of(0x1f, 0x9d, 0x90, 0x41, 0xfe, 0x03))).toThrow('the .Z data are damaged');
});

test('damaged copies unpack or are refused', () => {
  const faults: unknown[] = [];
  for (const bytes of mutations(PACKED, 40)) {
    try {
      unpack(bytes);
    } catch (error) {
      faults.push(error);
    }
  }
  expect(faults.length).toBeGreaterThan(0);
  expect(faults.filter((fault) => !(fault instanceof DataError))).toEqual([]);
});
