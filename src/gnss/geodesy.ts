import { EARTH_FLATTENING, EARTH_RADIUS_M } from './constants.js';
import { dot, norm, type LocalFrame, type Vector } from './vector.js';

export const RADIANS_PER_DEGREE = Math.PI / 180;

const ECCENTRICITY_SQUARED = EARTH_FLATTENING * (2 - EARTH_FLATTENING);

/** WGS 84 coordinates; the height is above the ellipsoid. */
export interface Geodetic {
  readonly latitudeRad: number;
  readonly longitudeRad: number;
  readonly heightM: number;
}

export interface LookAngles {
  /** Clockwise from north, 0 to 2 pi. */
  readonly azimuthRad: number;
  readonly elevationRad: number;
}

function primeVerticalRadiusM(sinLatitude: number): number {
  return EARTH_RADIUS_M / Math.sqrt(1 - ECCENTRICITY_SQUARED * sinLatitude * sinLatitude);
}

export function toEcef({ latitudeRad, longitudeRad, heightM }: Geodetic): Vector {
  const sinLatitude = Math.sin(latitudeRad);
  const radiusM = primeVerticalRadiusM(sinLatitude);
  const axisDistanceM = (radiusM + heightM) * Math.cos(latitudeRad);
  return [
    axisDistanceM * Math.cos(longitudeRad),
    axisDistanceM * Math.sin(longitudeRad),
    (radiusM * (1 - ECCENTRICITY_SQUARED) + heightM) * sinLatitude,
  ];
}

export function toGeodetic([x, y, z]: Vector): Geodetic {
  const axisDistanceM = Math.hypot(x, y);
  let normalZM = z;
  let radiusM = EARTH_RADIUS_M;
  // Each pass gains a factor of 150.
  for (let pass = 0; pass < 6; pass++) {
    const sinLatitude = Math.sin(Math.atan2(normalZM, axisDistanceM));
    radiusM = primeVerticalRadiusM(sinLatitude);
    normalZM = z + radiusM * ECCENTRICITY_SQUARED * sinLatitude;
  }
  return {
    latitudeRad: Math.atan2(normalZM, axisDistanceM),
    longitudeRad: Math.atan2(y, x),
    heightM: Math.hypot(axisDistanceM, normalZM) - radiusM,
  };
}

/** Whether an ECEF position could be a fixed station's: from 1 km below the ellipsoid to 10 km above it. */
export function isOnEarth(positionM: Vector): boolean {
  const { heightM } = toGeodetic(positionM);
  return heightM > -1000 && heightM < 10_000;
}

export function lookAngles(frame: LocalFrame, direction: Vector): LookAngles {
  const azimuthRad = Math.atan2(dot(direction, frame.east), dot(direction, frame.north));
  return {
    azimuthRad: azimuthRad < 0 ? azimuthRad + 2 * Math.PI : azimuthRad,
    elevationRad: Math.asin(Math.min(1, dot(direction, frame.up) / norm(direction))),
  };
}
