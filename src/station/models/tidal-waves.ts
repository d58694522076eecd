/** Site displacements as sums of tidal waves, each named by its Doodson number: 255555 is M2. */
import { addScaled, type Vector } from '../../gnss/vector.js';
import { meanElements } from './mean-elements.js';

/** The displacement east, north and up is `cosineM * cos(argument) + sineM * sin(argument)`. */
export interface TidalWave {
  readonly doodson: number;
  readonly cosineM: Vector;
  readonly sineM: Vector;
}

/** The rates of Doodson's six variables, in degrees per hour. */
const RATES_DEG_PER_HOUR = [14.4920521, 0.5490165, 0.0410686, 0.0046418, 0.0022064, 0.000002];

/** 0 for long-period waves, 1 for diurnal and 2 for semidiurnal ones. */
export function speciesOf(doodson: number): number {
  return Math.floor(doodson / 100_000);
}

/** A Doodson number's digits are the multiples of the six variables, all but the first raised by 5. */
function combine(doodson: number, variables: readonly number[]): number {
  let sum = speciesOf(doodson) * variables[0];
  for (let place = 5, rest = doodson; place > 0; place--, rest = Math.floor(rest / 10)) {
    sum += ((rest % 10) - 5) * variables[place];
  }
  return sum;
}

export function frequencyDegPerHour(doodson: number): number {
  return combine(doodson, RATES_DEG_PER_HOUR);
}

/** East, north and up. */
export function sumOfWavesM(waves: readonly TidalWave[], gpsSeconds: number): Vector {
  const { siderealRad, moonRad, sunRad, lunarPerigeeRad, lunarNodeRad, solarPerigeeRad } = meanElements(gpsSeconds);
  const lunarTimeRad = siderealRad + Math.PI - moonRad;
  const variablesRad = [lunarTimeRad, moonRad, sunRad, lunarPerigeeRad, -lunarNodeRad, solarPerigeeRad];
  let sumM: Vector = [0, 0, 0];
  for (const { doodson, cosineM, sineM } of waves) {
    const argumentRad = combine(doodson, variablesRad);
    sumM = addScaled(addScaled(sumM, cosineM, Math.cos(argumentRad)), sineM, Math.sin(argumentRad));
  }
  return sumM;
}
