import { expect, test } from 'vitest';
import { readAntennas, readOceanLoading } from '../../../src/io/inputs/calibrations.js';
import { sample, samplePath } from '../../files/samples.js';
import { scratchFiles } from './scratch.js';

test('a table needs no comment before it', async () => {
  const [path] = scratchFiles({ bare: sample('loading.blq').replace(/^\$\$.*\n/gm, '') });
  expect(await readOceanLoading(path)).toMatchObject([{ positionM: undefined }, { name: 'LAB2' }]);
});

test('a file of another kind is named for what it is', async () => {
  await expect(readAntennas([samplePath('orbits.sp3')])).rejects.toThrow(
    'orbits.sp3: is an SP3 orbit file, not an ANTEX file',
  );
  await expect(readOceanLoading(samplePath('antennas.atx'))).rejects.toThrow('is an ANTEX file, not a BLQ');
});

test('a file without entries is refused', async () => {
  const [empty, comments] = scratchFiles({ empty: '', comments: '$$ Ocean loading\n' });
  await expect(readAntennas([empty])).rejects.toThrow('empty: is empty');
  await expect(readOceanLoading(comments)).rejects.toThrow('comments: holds no ocean loading table');
});
