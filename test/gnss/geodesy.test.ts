import { expect, it } from 'vitest';
import { isOnEarth, lookAngles, RADIANS_PER_DEGREE, toEcef, toGeodetic } from '../../src/gnss/geodesy.js';
import { localFrame, norm, subtract } from '../../src/gnss/vector.js';

const site = (latitudeDeg, longitudeDeg, heightM) => ({
  latitudeRad: latitudeDeg * RADIANS_PER_DEGREE,
  longitudeRad: longitudeDeg * RADIANS_PER_DEGREE,
  heightM,
});

it('has the axes of WGS 84', () => {
  expect(toEcef(site(0, 0, 0))[0]).toBe(6_378_137);
  expect(toEcef(site(90, 0, 0))[2]).toBeCloseTo(6_356_752.3142, 3);
});

it.each([site(34.37, 109.22, 470), site(-77.8, 166.7, 100), site(90, 0, 2800), site(0, -179, -30)])(
  'inverts the conversion and finds the vertical at %o',
  (place) => {
    const positionM = toEcef(place);
    expect(norm(subtract(toEcef(toGeodetic(positionM)), positionM))).toBeLessThan(1e-4);
    const vertical = subtract(toEcef({ ...place, heightM: place.heightM + 1 }), positionM);
    expect(norm(subtract(localFrame(positionM).up, vertical))).toBeLessThan(3e-6);
  },
);

it('counts azimuth clockwise from north', () => {
  const angles = lookAngles(localFrame([6_378_137, 0, 0]), [1, -1, 0]);
  expect(angles.azimuthRad / RADIANS_PER_DEGREE).toBeCloseTo(270);
  expect(angles.elevationRad / RADIANS_PER_DEGREE).toBeCloseTo(45);
});

it('takes neither zeros nor degrees for a position', () => {
  expect([isOnEarth([0, 0, 0]), isOnEarth([34.37, 109.22, 470]), isOnEarth([6_378_137, 0, 0])]).toEqual([
    false,
    false,
    true,
  ]);
});
