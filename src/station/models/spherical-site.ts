import { cross, unit, type LocalFrame, type Vector } from '../../gnss/vector.js';

/** A site as the tide models see it: on a sphere, with geocentric latitude and `up` along the radius. */
export interface SphericalSite extends LocalFrame {
  readonly sinLatitude: number;
  readonly cosLatitude: number;
  readonly sinLongitude: number;
  readonly cosLongitude: number;
}

export function sphericalSite(positionM: Vector): SphericalSite {
  const up = unit(positionM);
  const longitudeRad = Math.atan2(up[1], up[0]);
  const sinLongitude = Math.sin(longitudeRad);
  const cosLongitude = Math.cos(longitudeRad);
  const east: Vector = [-sinLongitude, cosLongitude, 0];
  const cosLatitude = Math.hypot(up[0], up[1]);
  return { east, north: cross(up, east), up, sinLatitude: up[2], cosLatitude, sinLongitude, cosLongitude };
}
