/**
 * The solid Earth tide of the IERS Conventions 2010, section 7.1.1. The permanent part is included, so positions are
 * conventional tide-free, as in the ITRF. Displacements are east, north and up.
 */
import { add, addScaled, dot, norm, scale, type Vector } from '../../gnss/vector.js';
import type { SphericalSite } from './spherical-site.js';
import type { SunAndMoon } from './sun-moon.js';
import { speciesOf, type TidalWave } from './tidal-waves.js';

const EQUATORIAL_RADIUS_M = 6_378_136.6;
const SUN_EARTH_MASS_RATIO = 332_946.0482;
const MOON_EARTH_MASS_RATIO = 0.0123000371;

/** Love (h) and Shida (l) numbers. */
const DEGREE_2 = { h: 0.6078, l: 0.0847, hByLatitude: -0.0006, lByLatitude: 0.0002 };
const DEGREE_3 = { h: 0.292, l: 0.015 };
const DIURNAL = { hImaginary: -0.0025, lImaginary: -0.0007, l1: 0.0012 };
const SEMIDIURNAL = { hImaginary: -0.0022, lImaginary: -0.0007, l1: 0.0024 };

/**
 * Tables 7.3a and 7.3b, the first down to 0.01 mm as the IERS publishes it with its software: Doodson number; radial
 * correction in and out of phase; transverse correction in and out of phase (mm).
 */
const FREQUENCY_CORRECTIONS = [
  [125755, -0.01, 0, 0, 0],
  [127555, -0.01, 0, 0, 0],
  [135645, -0.02, 0, 0, 0],
  [135655, -0.08, 0, -0.01, 0.01],
  [137455, -0.02, 0, 0, 0],
  [145545, -0.1, 0, 0, 0],
  [145555, -0.51, 0, -0.02, 0.03],
  [147555, 0.01, 0, 0, 0],
  [153655, 0.01, 0, 0, 0],
  [155455, 0.02, 0, 0, 0],
  [155655, 0.06, 0, 0, 0],
  [155665, 0.01, 0, 0, 0],
  [157455, 0.01, 0, 0, 0],
  [162556, -0.06, 0, 0, 0],
  [163545, 0.01, 0, 0, 0],
  [163555, -1.23, -0.07, 0.06, 0.01],
  [164554, 0.02, 0, 0, 0],
  [164556, 0.04, 0, 0, 0],
  [165545, -0.22, 0.01, 0.01, 0],
  [165555, 12, -0.8, -0.67, -0.03],
  [165565, 1.73, -0.12, -0.1, 0],
  [165575, -0.04, 0, 0, 0],
  [166554, -0.5, -0.01, 0.03, 0],
  [166556, 0.01, 0, 0, 0],
  [166564, -0.01, 0, 0, 0],
  [167355, -0.01, 0, 0, 0],
  [167555, -0.11, 0.01, 0.01, 0],
  [173655, -0.01, 0, 0, 0],
  [175455, -0.02, 0, 0, 0],
  [55565, 0.47, 0.16, 0.23, 0.07],
  [57555, -0.2, -0.11, -0.12, -0.05],
  [65455, -0.11, -0.09, -0.08, -0.04],
  [75555, -0.13, -0.15, -0.11, -0.07],
  [75565, -0.05, -0.06, -0.05, -0.03],
];

/** Step 1: the response to both bodies with nominal Love and Shida numbers. */
export function solidTideM(site: SphericalSite, { sunM, moonM }: SunAndMoon): Vector {
  return add(bodyTideM(site, sunM, SUN_EARTH_MASS_RATIO), bodyTideM(site, moonM, MOON_EARTH_MASS_RATIO));
}

function bodyTideM(site: SphericalSite, bodyM: Vector, massRatio: number): Vector {
  const distanceM = norm(bodyM);
  const toBody = scale(bodyM, 1 / distanceM);
  const parallax = EQUATORIAL_RADIUS_M / distanceM;
  const response = add(inPhaseResponse(site, toBody, parallax), bandResponse(site, toBody));
  return scale(response, massRatio * EQUATORIAL_RADIUS_M * parallax * parallax * parallax);
}

/** Equations 7.5 and 7.6, with the latitude dependence of 7.2. */
function inPhaseResponse(site: SphericalSite, toBody: Vector, parallax: number): Vector {
  const cosZenith = dot(toBody, site.up);
  const squared = cosZenith * cosZenith;
  const zonal = 1.5 * site.sinLatitude * site.sinLatitude - 0.5;
  const h2 = DEGREE_2.h + DEGREE_2.hByLatitude * zonal;
  const l2 = DEGREE_2.l + DEGREE_2.lByLatitude * zonal;
  const radial = h2 * (1.5 * squared - 0.5) + parallax * DEGREE_3.h * (2.5 * squared - 1.5) * cosZenith;
  const transverse = 3 * l2 * cosZenith + parallax * DEGREE_3.l * (7.5 * squared - 1.5);
  return [transverse * dot(toBody, site.east), transverse * dot(toBody, site.north), radial];
}

/** Equations 7.8 to 7.11: the l(1) terms and the mantle's anelasticity, in the diurnal and semidiurnal bands. */
function bandResponse(site: SphericalSite, toBody: Vector): Vector {
  const { sinLatitude, cosLatitude, sinLongitude, cosLongitude } = site;
  const sin2Latitude = 2 * sinLatitude * cosLatitude;
  const cos2Latitude = 1 - 2 * sinLatitude * sinLatitude;
  // The cosine and sine of the body's hour angle, times the cosine of its declination.
  const meridian = toBody[0] * cosLongitude + toBody[1] * sinLongitude;
  const west = toBody[0] * sinLongitude - toBody[1] * cosLongitude;
  // The Legendre functions P21 and P22 of the declination, times the cosine and sine of once and twice the hour angle.
  const cos1 = 3 * toBody[2] * meridian;
  const sin1 = 3 * toBody[2] * west;
  const cos2 = 3 * (meridian * meridian - west * west);
  const sin2 = 6 * meridian * west;
  const diurnal: Vector = [
    sinLatitude * (DIURNAL.l1 * cos2Latitude * sin1 - DIURNAL.lImaginary * cos1),
    -DIURNAL.l1 * sinLatitude * sinLatitude * cos1 - DIURNAL.lImaginary * cos2Latitude * sin1,
    -0.5 * DIURNAL.hImaginary * sin2Latitude * sin1,
  ];
  const semidiurnal: Vector = [
    -SEMIDIURNAL.l1 * sin2Latitude * sinLatitude * sin2 - 2 * SEMIDIURNAL.lImaginary * cosLatitude * cos2,
    sin2Latitude * (SEMIDIURNAL.lImaginary * sin2 - SEMIDIURNAL.l1 * cos2),
    -SEMIDIURNAL.hImaginary * cosLatitude * cosLatitude * sin2,
  ];
  return addScaled(diurnal, semidiurnal, 0.25);
}

/** Step 2: the frequency dependence of the Love and Shida numbers, equations 7.12 and 7.13. */
export function solidTideWaves(site: SphericalSite): TidalWave[] {
  const { sinLatitude, cosLatitude, sinLongitude, cosLongitude } = site;
  const sin2Latitude = 2 * sinLatitude * cosLatitude;
  const cos2Latitude = 1 - 2 * sinLatitude * sinLatitude;
  const zonal = 1.5 * sinLatitude * sinLatitude - 0.5;
  return FREQUENCY_CORRECTIONS.map(([doodson, ...correctionsMm]): TidalWave => {
    const [radialInM, radialOutM, transverseInM, transverseOutM] = correctionsMm.map((mm) => mm / 1e3);
    if (speciesOf(doodson) === 0) {
      return {
        doodson,
        cosineM: [0, transverseInM * sin2Latitude, radialInM * zonal],
        sineM: [0, transverseOutM * sin2Latitude, radialOutM * zonal],
      };
    }
    // These multiply the cosine and sine of the argument plus the site's longitude.
    const cosineM: Vector = [transverseInM * sinLatitude, transverseOutM * cos2Latitude, radialOutM * sin2Latitude];
    const sineM: Vector = [-transverseOutM * sinLatitude, transverseInM * cos2Latitude, radialInM * sin2Latitude];
    return {
      doodson,
      cosineM: addScaled(scale(cosineM, cosLongitude), sineM, sinLongitude),
      sineM: addScaled(scale(sineM, cosLongitude), cosineM, -sinLongitude),
    };
  });
}
