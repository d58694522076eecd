/** Ocean tide loading from BLQ coefficients: IERS Conventions 2010, section 7.1.2. */
import type { OceanLoading } from '../../gnss/calibrations.js';
import { EARTH_RADIUS_M } from '../../gnss/constants.js';
import { addScaled, norm, scale, subtract, unit, type Vector } from '../../gnss/vector.js';
import { TIDAL_POTENTIAL_M } from './tidal-potential.js';
import { frequencyDegPerHour, speciesOf, type TidalWave } from './tidal-waves.js';

/** M2 S2 N2 K2 K1 O1 P1 Q1 Mf Mm Ssa */
const BLQ_COLUMNS = [255555, 273555, 245655, 275555, 165555, 145555, 163555, 135655, 75555, 65455, 57555];
/** What a wave's phase adds to its Doodson argument where the potential is positive, by species (table 6.6). */
const SPECIES_PHASE_RAD = [Math.PI, Math.PI / 2, 0];
/** Loading changes little over this distance, so one set of coefficients serves a whole observatory. */
const SAME_SITE_M = 10_000;

/**
 * The entry for a station. Among the entries that lie within 10 km, that is the one with the station's name, or else
 * the nearest. An entry without coordinates can only be matched by name.
 */
export function findOceanLoading(
  table: readonly OceanLoading[],
  names: readonly string[],
  positionM: Vector,
): OceanLoading | undefined {
  const wanted = new Set(names.map(siteName));
  const isNamed = (entry: OceanLoading): boolean => wanted.has(siteName(entry.name));
  // Heights are left out, because BLQ files often give zero.
  const distanceM = (entry: OceanLoading): number =>
    entry.positionM ? EARTH_RADIUS_M * norm(subtract(unit(entry.positionM), unit(positionM))) : Infinity;
  const nearby = table.filter((entry) => distanceM(entry) <= SAME_SITE_M).sort((a, b) => distanceM(a) - distanceM(b));
  return nearby.find(isNamed) ?? nearby.at(0) ?? table.find((entry) => !entry.positionM && isNamed(entry));
}

/** `tlse`, `TLSE 10003M009` and `TLSE00FRA` name one site. */
function siteName(name: string): string {
  const [firstWord] = name.trim().toUpperCase().split(/\s+/);
  return /^\w{4}\d\d[A-Z]{3}$/.test(firstWord) ? firstWord.slice(0, 4) : firstWord;
}

/** A site's response to one metre of potential at one frequency. */
interface Admittance {
  readonly species: number;
  readonly frequencyDegPerHour: number;
  readonly cosine: Vector;
  readonly sine: Vector;
}

/**
 * The eleven waves of a BLQ entry and the minor ones beside them, which include the nodal modulation. The ocean's
 * response varies smoothly with frequency, so each minor wave takes it from its neighbours.
 */
export function oceanLoadingWaves(loading: OceanLoading): TidalWave[] {
  const known = BLQ_COLUMNS.map((_, column) => admittanceOf(loading, column)).sort(
    (a, b) => a.frequencyDegPerHour - b.frequencyDegPerHour,
  );
  return [...TIDAL_POTENTIAL_M].map(([doodson, potentialM]) => {
    const band = known.filter(({ species }) => species === speciesOf(doodson));
    const { cosine, sine } = interpolate(band, frequencyDegPerHour(doodson));
    return { doodson, cosineM: scale(cosine, potentialM), sineM: scale(sine, potentialM) };
  });
}

function admittanceOf({ amplitudesM, phasesRad }: OceanLoading, column: number): Admittance {
  const doodson = BLQ_COLUMNS[column];
  const species = speciesOf(doodson);
  const potentialM = Math.abs(TIDAL_POTENTIAL_M.get(doodson) ?? NaN);
  const part = (project: (angleRad: number) => number): Vector => {
    const [up, west, south] = amplitudesM.map(
      (rowM, row) => (rowM[column] / potentialM) * project(phasesRad[row][column] - SPECIES_PHASE_RAD[species]),
    );
    return [-west, -south, up];
  };
  return { species, frequencyDegPerHour: frequencyDegPerHour(doodson), cosine: part(Math.cos), sine: part(Math.sin) };
}

/** Linear between the band's waves, and constant beyond them. */
function interpolate(band: readonly Admittance[], frequency: number): Pick<Admittance, 'cosine' | 'sine'> {
  const next = band.findIndex((wave) => wave.frequencyDegPerHour > frequency);
  if (next <= 0) return band[next === 0 ? 0 : band.length - 1];
  const below = band[next - 1];
  const above = band[next];
  const weight = (frequency - below.frequencyDegPerHour) / (above.frequencyDegPerHour - below.frequencyDegPerHour);
  return {
    cosine: addScaled(below.cosine, subtract(above.cosine, below.cosine), weight),
    sine: addScaled(below.sine, subtract(above.sine, below.sine), weight),
  };
}
