import { expect, test } from 'vitest';
import { RADIANS_PER_DEGREE } from '../../../src/gnss/geodesy.js';
import { Troposphere } from '../../../src/station/models/troposphere.js';
import { geodetic, gpsSecondsOf } from './support.js';

const sine = (elevationDeg) => Math.sin(elevationDeg * RADIANS_PER_DEGREE);

// RTKLIB 2.4.2 on 2023-08-11 at 70 % humidity: the zenith delay, and the slant delay over it at 10 and 30 degrees.
test.each([
  [34.37, 470, 2.2834, 5.553342, 1.992714],
  [43.47, 2030, 1.8558, 5.558333, 1.992901],
  [-33.9, 50, 2.4138, 5.556948, 1.992851],
  [5, 0, 2.4335, 5.552254, 1.992676],
  [78.9, 80, 2.3963, 5.557352, 1.992855],
])('the delay at latitude %d and %d m agrees with RTKLIB', (latitudeDeg, heightM, zenithM, at10, at30) => {
  const delayM = new Troposphere(geodetic(latitudeDeg, 0, heightM)).at(gpsSecondsOf('2023-08-11T06:00:00Z'));
  // The two use different formulas for the pressure of saturated vapour.
  expect(Math.abs(delayM(1) - zenithM)).toBeLessThan(0.0015);
  expect(delayM(sine(10)) / delayM(1)).toBeCloseTo(at10, 3.7);
  expect(delayM(sine(30)) / delayM(1)).toBeCloseTo(at30, 5);
});

test("agrees with Orekit's test values of Niell's functions at 5 degrees", () => {
  const delayM = new Troposphere(geodetic(48, 0.2, 68)).at(gpsSecondsOf('1994-01-01'));
  // The zenith delays here are 2.288 m hydrostatic and 0.116 m wet.
  expect(delayM(1)).toBeCloseTo(2.404, 2.7);
  expect(delayM(sine(5)) / delayM(1)).toBeCloseTo((2.288 * 10.156 + 0.116 * 10.748) / 2.404, 2.7);
});

test('has no step at New Year', () => {
  const troposphere = new Troposphere(geodetic(60, 10));
  const gpsSeconds = gpsSecondsOf('2025-01-01');
  expect(troposphere.at(gpsSeconds + 30)(sine(10))).toBeCloseTo(troposphere.at(gpsSeconds - 30)(sine(10)), 6);
});
