/** Allan deviations and their kin from phase data (IEEE 1139). Terms are pooled over stretches and never span two. */
import { longestOf, type Stretch } from './phase-series.js';

export interface Deviations {
  readonly tauS: number;
  /** Non-overlapping, counted from the start of each stretch. */
  readonly adev: number;
  readonly oadev: number;
  readonly mdev: number;
  readonly tdevS: number;
}

/**
 * At 1, 2, 4 ... times `tau0S`, up to a quarter of the longest stretch, where the estimates run out of independent
 * terms. Empty unless some stretch has three samples.
 */
export function octaveDeviations(stretches: readonly Stretch[], tau0S: number): Deviations[] {
  const longest = stretches.length > 0 ? longestOf(stretches).phasesS.length : 0;
  const table: Deviations[] = [];
  for (let factor = 1; factor === 1 ? longest >= 3 : longest >= 4 * factor; factor *= 2) {
    table.push(deviationsAt(stretches, tau0S, factor));
  }
  return table;
}

/** At `factor` times `tau0S`. Some stretch must have at least three times `factor` samples. */
export function deviationsAt(stretches: readonly Stretch[], tau0S: number, factor: number): Deviations {
  const meanSquare = (sumOf: (phasesS: Float64Array, factor: number) => SumOfSquares): number => {
    const sums = stretches.map(({ phasesS }) => sumOf(phasesS, factor));
    return sums.reduce((total, { sum }) => total + sum, 0) / sums.reduce((total, { terms }) => total + terms, 0);
  };
  const tauS = factor * tau0S;
  const mdev = Math.sqrt(meanSquare(averagedDifferences) / 2) / tauS;
  return {
    tauS,
    adev: Math.sqrt(meanSquare((phasesS) => differences(phasesS, factor, factor)) / 2) / tauS,
    oadev: Math.sqrt(meanSquare((phasesS) => differences(phasesS, factor, 1)) / 2) / tauS,
    mdev,
    tdevS: (tauS * mdev) / Math.sqrt(3),
  };
}

/** The phase gained within the stretches over the time that they cover. Undefined unless one has two samples. */
export function meanFrequencyOffset(stretches: readonly Stretch[], tau0S: number): number | undefined {
  let gainS = 0;
  let steps = 0;
  for (const { phasesS } of stretches) {
    gainS += phasesS[phasesS.length - 1] - phasesS[0];
    steps += phasesS.length - 1;
  }
  return steps > 0 ? gainS / (steps * tau0S) : undefined;
}

interface SumOfSquares {
  readonly sum: number;
  readonly terms: number;
}

/** Differencing twice keeps the rounding error at the size of the differences, not of the phase. */
function secondDifferenceS(phasesS: Float64Array, start: number, factor: number): number {
  const middleS = phasesS[start + factor];
  return phasesS[start + 2 * factor] - middleS - (middleS - phasesS[start]);
}

function differences(phasesS: Float64Array, factor: number, stride: number): SumOfSquares {
  let sum = 0;
  let terms = 0;
  for (let start = 0; start + 2 * factor < phasesS.length; start += stride, terms++) {
    const differenceS = secondDifferenceS(phasesS, start, factor);
    sum += differenceS * differenceS;
  }
  return { sum, terms };
}

/** The means of `factor` successive second differences, by a moving sum. */
function averagedDifferences(phasesS: Float64Array, factor: number): SumOfSquares {
  const terms = phasesS.length - 3 * factor + 1;
  if (terms < 1) return { sum: 0, terms: 0 };
  let windowS = 0;
  for (let start = 0; start < factor; start++) windowS += secondDifferenceS(phasesS, start, factor);
  let sum = windowS * windowS;
  for (let start = 0; start < terms - 1; start++) {
    windowS += secondDifferenceS(phasesS, start + factor, factor) - secondDifferenceS(phasesS, start, factor);
    sum += windowS * windowS;
  }
  return { sum: sum / (factor * factor), terms };
}
