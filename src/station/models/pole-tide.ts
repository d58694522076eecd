/** The deformation that polar motion causes: IERS Conventions 2010, section 7.1.4. */
import type { Vector } from '../../gnss/vector.js';
import { meanElements } from './mean-elements.js';
import type { SphericalSite } from './spherical-site.js';

/** The rotation pole less the secular pole, on the IERS axes: x towards Greenwich, y towards 90 degrees west. */
export interface Wobble {
  readonly xArcsec: number;
  readonly yArcsec: number;
}

/**
 * The annual wobble, which the seasons force and which therefore repeats. A node has no source for the measured pole,
 * and the other large part, the free Chandler wobble, cannot be predicted for years ahead.
 * The coefficients are a least-squares fit to the IERS C04 series from 1980 to 2009.
 */
export function annualWobble(gpsSeconds: number): Wobble {
  const { sunRad } = meanElements(gpsSeconds);
  const cos = Math.cos(sunRad);
  const sin = Math.sin(sunRad);
  return { xArcsec: -0.0795 * cos + 0.0341 * sin, yArcsec: 0.0316 * cos + 0.0735 * sin };
}

/** Equation 7.26. East, north and up. */
export function poleTideM(site: SphericalSite, { xArcsec, yArcsec }: Wobble): Vector {
  const { sinLatitude, cosLatitude, sinLongitude, cosLongitude } = site;
  const towardsSiteArcsec = xArcsec * cosLongitude - yArcsec * sinLongitude;
  const westwardArcsec = xArcsec * sinLongitude + yArcsec * cosLongitude;
  return [
    0.009 * sinLatitude * westwardArcsec,
    0.009 * (2 * sinLatitude * sinLatitude - 1) * towardsSiteArcsec,
    -0.033 * 2 * sinLatitude * cosLatitude * towardsSiteArcsec,
  ];
}
