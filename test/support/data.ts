import { existsSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { gunzipSync } from 'node:zlib';

export const DATA_DIR = resolve(process.env.PCVD_TEST_DATA ?? join(import.meta.dirname, '../../../shared/data'));

/** Guard tests on real data with `describe.skipIf(!hasRealData)`, and read the files inside the tests. */
export const hasRealData = existsSync(join(DATA_DIR, 'cases.json'));

export const dataPath = (name: string) => join(DATA_DIR, name);

/** A real file's bytes, with gzip undone. */
export function readData(name: string) {
  const bytes = readFileSync(dataPath(name));
  return name.endsWith('.gz') ? gunzipSync(bytes) : bytes;
}
