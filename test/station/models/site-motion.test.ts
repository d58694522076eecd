import { expect, test } from 'vitest';
import { norm } from '../../../src/gnss/vector.js';
import { annualWobble, poleTideM } from '../../../src/station/models/pole-tide.js';
import { SiteMotion } from '../../../src/station/models/site-motion.js';
import { sphericalSite } from '../../../src/station/models/spherical-site.js';
import { sunAndMoonM } from '../../../src/station/models/sun-moon.js';
import { distance, gpsSecondsOf, siteAt } from './support.js';

// The test cases that the IERS publishes with its routine DEHANTTIDEINEL. That routine adds the precession since 2000
// to the arguments of step 2, which the Conventions' text does not; by 2015 this amounts to 0.05 mm.
test.each([
  {
    utc: '2009-04-13',
    positionM: [4075578.385, 931852.89, 4801570.154],
    sunM: [137859926952.015, 54228127881.435, 23509422341.696],
    moonM: [-179996231.920342, -312468450.131567, -169288918.59216],
    expectedM: [0.0770042036, 0.0630405632, 0.0551656815],
  },
  {
    utc: '2012-07-13',
    positionM: [1112189.66, -4842955.026, 3985352.284],
    sunM: [-54537460436.2357, 130244288385.279, 56463429031.5996],
    moonM: [300396716.912, 243238281.451, 120548075.939],
    expectedM: [-0.0203683148, 0.0565825478, -0.0759767968],
  },
  {
    utc: '2015-07-15',
    positionM: [1112200.5696, -4842957.8511, 3985345.9122],
    sunM: [100210282451.6279, 103055630398.316, 56855096480.4475],
    moonM: [369817604.4348, 1897917.5258, 120804980.8284],
    expectedM: [0.0050957087, 0.0828663026, -0.0636634925],
  },
] as const)('the solid tide of $utc is the IERS value to 0.06 mm', ({ utc, positionM, expectedM, ...bodies }) => {
  const motion = new SiteMotion(positionM, { solidTide: true, poleTide: false });
  expect(distance(motion.displacementM(gpsSecondsOf(utc), bodies), expectedM)).toBeLessThan(6e-5);
});

// The IERS publishes no test case. These are RTKLIB 2.4.2's, for a pole 0.2" and -0.13" from the mean one.
test.each([
  [34.37, 109.22, [1.177, -0.1857, -1.7504]],
  [43.47, 87.18, [1.1973, -0.0671, -4.6029]],
  [-33.9, 18.5, [0.3003, -0.7852, 7.0553]],
])('the pole tide at %d, %d agrees with RTKLIB', (latitudeDeg, longitudeDeg, expectedMm) => {
  const tideM = poleTideM(sphericalSite(siteAt(latitudeDeg, longitudeDeg)), { xArcsec: 0.2, yArcsec: -0.13 });
  const expectedM = expectedMm.map((mm) => mm / 1e3);
  // RTKLIB takes the geodetic latitude for the geocentric one.
  expect(distance(tideM, expectedM)).toBeLessThan(3e-5);
});

test('the annual wobble removes a third of the measured one, in years after those it was fitted to', () => {
  // The IERS C04 pole in milliarcseconds, every 250 days from 2010-01-01 to 2026.
  // prettier-ignore
  const poleMas = [
    [99, 193], [216, 413], [-33, 376], [83, 255], [173, 341], [113, 406], [24, 358], [159, 268], [129, 452], [-24, 353],
    [184, 279], [187, 441], [17, 377], [159, 277], [206, 391], [57, 410], [87, 292], [247, 348], [87, 473], [56, 202],
    [307, 389], [18, 428], [121, 304], [226, 345], [187, 408],
  ];
  const measured: number[] = [];
  const left: number[] = [];
  poleMas.forEach(([xMas, yMas], index) => {
    const yearsSince2000 = 10 + (250 * index) / 365.25;
    const x = (xMas - 55 - 1.677 * yearsSince2000) / 1e3;
    const y = (yMas - 320.5 - 3.46 * yearsSince2000) / 1e3;
    const { xArcsec, yArcsec } = annualWobble(gpsSecondsOf('2010-01-01') + 250 * index * 86400);
    measured.push(x, y);
    left.push(x - xArcsec, y - yArcsec);
  });
  expect(Math.hypot(...left) / Math.hypot(...measured)).toBeLessThan(2 / 3);
});

test('each model moves the site only when it is asked for', () => {
  const gpsSeconds = gpsSecondsOf('2026-12-20T06:00:00Z');
  const sizeM = (solidTide, poleTide) =>
    norm(new SiteMotion(siteAt(45, 10), { solidTide, poleTide }).displacementM(gpsSeconds, sunAndMoonM(gpsSeconds)));
  expect(sizeM(false, false)).toBe(0);
  expect(sizeM(false, true)).toBeGreaterThan(0.0003);
  expect(sizeM(false, true)).toBeLessThan(0.004);
  expect(sizeM(true, false)).toBeGreaterThan(0.01);
});

test('a displacement does not depend on the calls before it', () => {
  const make = () => new SiteMotion(siteAt(34.37, 109.22), { solidTide: true, poleTide: true });
  const used = make();
  for (const afterS of [0, 30, 599, 600, 630, 1800, 1200, 30, 86400, -1]) {
    const gpsSeconds = 1481781600 + afterS;
    const bodies = sunAndMoonM(gpsSeconds);
    expect(used.displacementM(gpsSeconds, bodies)).toEqual(make().displacementM(gpsSeconds, bodies));
  }
});

test('a site on the pole has a finite tide', () => {
  const motion = new SiteMotion([0, 0, -6356752], { solidTide: true, poleTide: true });
  expect(norm(motion.displacementM(1481781600, sunAndMoonM(1481781600)))).toBeLessThan(0.3);
});
