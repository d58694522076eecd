import { describe, expect, test } from 'vitest';
import { dot, localFrame } from '../../../src/gnss/vector.js';
import { readOceanLoading } from '../../../src/io/inputs/calibrations.js';
import { findOceanLoading } from '../../../src/station/models/ocean-loading.js';
import { SiteMotion } from '../../../src/station/models/site-motion.js';
import { sunAndMoonM } from '../../../src/station/models/sun-moon.js';
import { dataPath, hasRealData } from '../../support/data.js';
import { distance, gpsSecondsOf, siteAt } from './support.js';

// The output that the IERS publishes with its program HARDISP: up, south and west in micrometres, hourly.
// prettier-ignore
const HARDISP_UM = {
  ONSALA: [
    [3094, -1538, -895], [1812, -950, -193], [218, -248, 421], [-1104, 404, 741],
    [-1668, 863, 646], [-1209, 1042, 137], [235, 926, -667], [2337, 580, -1555],
    [4554, 125, -2278], [6271, -291, -2615], [6955, -537, -2430], [6299, -526, -1706],
    [4305, -244, -559], [1294, 245, 793], [-2163, 819, 2075], [-5375, 1326, 3024],
    [-7695, 1622, 3448], [-8669, 1610, 3272], [-8143, 1262, 2557], [-6290, 633, 1477],
    [-3566, -155, 282], [-593, -941, -766], [1992, -1561, -1457], [3689, -1889, -1680],
  ],
  REYKJAVIK: [
    [-5940, -1245, -278], [13516, -1086, 3212], [29599, -353, 5483], [38468, 699, 5997],
    [38098, 1721, 4690], [28780, 2363, 1974], [13016, 2371, -1369], [-5124, 1653, -4390],
    [-21047, 310, -6225], [-30799, -1383, -6313], [-32056, -3048, -4549], [-24698, -4288, -1314],
    [-10814, -4794, 2623], [5849, -4416, 6291], [20857, -3208, 8766], [30226, -1413, 9402],
    [31437, 594, 7996], [24079, 2389, 4844], [9945, 3606, 663], [-7426, 4022, -3581],
    [-23652, 3601, -6911], [-34618, 2505, -8585], [-37515, 1044, -8270], [-31544, -402, -6125],
  ],
};

describe.skipIf(!hasRealData)('on real coefficients', () => {
  test.each([
    ['ONSALA', siteAt(57.3958, 11.9264)],
    ['REYKJAVIK', siteAt(64.1388, -21.9555)],
  ])('the loading at %s is that of the IERS example to 0.3 mm', async (name, positionM) => {
    const oceanLoading = (await readOceanLoading(dataPath('models/hardisp.blq'))).find((entry) => entry.name === name);
    const motion = new SiteMotion(positionM, { solidTide: false, poleTide: false, oceanLoading });
    const { up, north, east } = localFrame(positionM);
    HARDISP_UM[name].forEach((expectedUm, hour) => {
      const gpsSeconds = gpsSecondsOf('2009-06-25T01:10:45Z') + 3600 * hour;
      const movedM = motion.displacementM(gpsSeconds, sunAndMoonM(gpsSeconds));
      const movedUm = [dot(movedM, up), -dot(movedM, north), -dot(movedM, east)].map((metres) => metres * 1e6);
      expect(distance(movedUm, expectedUm)).toBeLessThan(300);
    });
  });

  test('finds a station of a network file by name or place, and none for a station that it lacks', async () => {
    const table = await readOceanLoading(dataPath('models/OLOAD_GO.BLQ'));
    const toulouse = siteAt(43.5607, 1.4809, 207);
    expect(findOceanLoading(table, ['TLSE00FRA'], toulouse)?.name).toMatch(/^TLSE/);
    expect(findOceanLoading(table, ['a'], toulouse)?.name).toMatch(/^TLSE/);
    expect(findOceanLoading(table, ['TLSE'], siteAt(55.4936, 8.4568))).toBeUndefined();
  });
});

describe('findOceanLoading', () => {
  const entry = (name, positionM?) => ({ name, positionM, amplitudesM: [], phasesRad: [] });
  const here = siteAt(43.47, 87.18, 2030);
  const found = (table, ...names) => findOceanLoading(table, names, here)?.name;

  test('prefers the named entry among near ones, and else the nearest, whatever its height', () => {
    const table = [entry('GUAO 21612M001', siteAt(43.5, 87.18)), entry('GUA1', siteAt(43.471, 87.18, -20000))];
    expect(found(table, 'a', 'guao00chn')).toBe('GUAO 21612M001');
    expect(found(table, 'a')).toBe('GUA1');
  });

  test('never takes a far site of the same name', () => {
    expect(found([entry('GUA1', siteAt(13.59, 144.87))], 'gua1')).toBeUndefined();
    expect(found([entry('GUA1', siteAt(43.6, 87.18))], 'gua1')).toBeUndefined();
  });

  test('takes an entry without coordinates by its whole name only', () => {
    expect(found([entry('GUAM'), entry('GUA1')], 'gua1')).toBe('GUA1');
    expect(found([entry('GUA1')], 'gua1-roof')).toBeUndefined();
  });
});
