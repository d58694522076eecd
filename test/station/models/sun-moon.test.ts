import { expect, test } from 'vitest';
import { norm, scale } from '../../../src/gnss/vector.js';
import { sunAndMoonM } from '../../../src/station/models/sun-moon.js';
import { distance } from './support.js';

// GPS seconds, Sun and Moon (ECEF, km), from 2009 to 2044, by ERFA 2.0.1: epv00, moon98 and c2t06a with UT1 = UTC.
test.each([
  [923616015, [-148138989, -411618, 23512636], [280723, 225531, -169116]],
  [1139400000, [143359729, 9088514, -34346154], [145568, 333156, 54408]],
  [1277035200, [139556438, 1755877, 60373094], [255076, 244857, 131216]],
  [1375768800, [-3589371, 146197755, 40088236], [302649, 181421, 181440]],
  [1481781600, [1313301, 135043076, -58517399], [-297061, -191189, 114672]],
  [1700003000, [-137049895, -25582756, -49273565], [-371232, 153739, -56171]],
  [2050000000, [-81181441, -107897827, -58527188], [-47567, -369413, -162453]],
] as const)('the Sun and the Moon at %d are within two minutes of arc of ERFA', (gpsSeconds, sunKm, moonKm) => {
  const { sunM, moonM } = sunAndMoonM(gpsSeconds);
  expect(distance(scale(sunM, 1e-3), sunKm) / norm(sunKm)).toBeLessThan(2e-4);
  expect(distance(scale(moonM, 1e-3), moonKm) / norm(moonKm)).toBeLessThan(5.8e-4);
});
