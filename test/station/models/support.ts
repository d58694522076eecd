import { RADIANS_PER_DEGREE, toEcef } from '../../../src/gnss/geodesy.js';
import { GPS_EPOCH_UNIX_S, leapSecondsAt } from '../../../src/gnss/time.js';
import { norm, subtract } from '../../../src/gnss/vector.js';

export function gpsSecondsOf(utc: string) {
  const seconds = Date.parse(utc) / 1000 - GPS_EPOCH_UNIX_S;
  return seconds + leapSecondsAt(seconds);
}

export const geodetic = (latitudeDeg, longitudeDeg, heightM = 0) => ({
  latitudeRad: latitudeDeg * RADIANS_PER_DEGREE,
  longitudeRad: longitudeDeg * RADIANS_PER_DEGREE,
  heightM,
});

export const siteAt = (latitudeDeg, longitudeDeg, heightM = 0) => toEcef(geodetic(latitudeDeg, longitudeDeg, heightM));

export const distance = (a, b) => norm(subtract(a, b));
