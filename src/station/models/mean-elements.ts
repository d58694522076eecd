/** The angles that the Sun, the Moon and the tides are expanded in (IERS Conventions 2010, section 5.7). */
import { RADIANS_PER_DEGREE } from '../../gnss/geodesy.js';
import { leapSecondsAt, SECONDS_PER_DAY } from '../../gnss/time.js';

/** What GPS time counts at the calendar reading 2000-01-01 12:00. */
const J2000_S = 7300.5 * SECONDS_PER_DAY;
const TT_MINUS_GPS_S = 51.184;
const SECONDS_PER_CENTURY = 36_525 * SECONDS_PER_DAY;

/** Mean longitudes from the equinox of date, in radians and not reduced to one turn. */
export interface MeanElements {
  /** Greenwich mean sidereal time. */
  readonly siderealRad: number;
  readonly moonRad: number;
  readonly sunRad: number;
  readonly lunarPerigeeRad: number;
  readonly lunarNodeRad: number;
  readonly solarPerigeeRad: number;
  readonly obliquityRad: number;
}

/**
 * UTC stands in for UT1, and terms in the square of time are left out. Either moves a tide by less than 0.05 mm in
 * this century.
 */
export function meanElements(gpsSeconds: number): MeanElements {
  const centuries = (gpsSeconds + TT_MINUS_GPS_S - J2000_S) / SECONDS_PER_CENTURY;
  const universalDays = (gpsSeconds - leapSecondsAt(gpsSeconds) - J2000_S) / SECONDS_PER_DAY;
  return {
    siderealRad: (280.46061837 + 360.98564736629 * universalDays) * RADIANS_PER_DEGREE,
    moonRad: (218.31664563 + 481_267.88119575 * centuries) * RADIANS_PER_DEGREE,
    sunRad: (280.46645016 + 36_000.76974881 * centuries) * RADIANS_PER_DEGREE,
    lunarPerigeeRad: (83.35324312 + 4069.01363525 * centuries) * RADIANS_PER_DEGREE,
    lunarNodeRad: (125.04455501 - 1934.13626197 * centuries) * RADIANS_PER_DEGREE,
    solarPerigeeRad: (282.93734098 + 1.71945767 * centuries) * RADIANS_PER_DEGREE,
    obliquityRad: (23.43927944 - 0.01301021 * centuries) * RADIANS_PER_DEGREE,
  };
}
