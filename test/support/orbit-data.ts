/** Real navigation and SP3 files as records, and stores filled with them. */
import { rinexNavigationParser } from '../../src/files/rinex/navigation.js';
import { sp3Parser } from '../../src/files/sp3.js';
import type { GnssRecord } from '../../src/gnss/records.js';
import { norm, subtract, type Vector } from '../../src/gnss/vector.js';
import { OrbitStore } from '../../src/orbits/orbit-store.js';
import { readData } from './data.js';

export function orbitRecords(name: string): GnssRecord[] {
  const parser = /\.sp3/i.test(name) ? sp3Parser() : rinexNavigationParser();
  return [...parser.push(readData(name)), ...parser.end()];
}

export function storeOf(...lists: GnssRecord[][]) {
  const store = new OrbitStore();
  for (const record of lists.flat()) store.add(record);
  return store;
}

export const distanceM = (a: Vector, b: Vector) => norm(subtract(a, b));
export const rms = (values: number[]) =>
  Math.sqrt(values.reduce((sum, value) => sum + value * value, 0) / values.length);
