import { addScaled, subtract, type Vector } from '../../gnss/vector.js';

/** Linear interpolation over this step errs by at most 0.1 % of a semidiurnal wave. */
const STEP_S = 600;

/**
 * A cheap stand-in for a slow function of time: it interpolates between the function's values on a fixed grid. The
 * last two are remembered, which saves work and changes no result.
 */
export function onTimeGrid(valueAt: (gpsSeconds: number) => Vector): (gpsSeconds: number) => Vector {
  let span: { startS: number; start: Vector; end: Vector } | undefined;
  return (gpsSeconds) => {
    const startS = Math.floor(gpsSeconds / STEP_S) * STEP_S;
    if (span?.startS !== startS) {
      const start = span?.startS === startS - STEP_S ? span.end : valueAt(startS);
      span = { startS, start, end: valueAt(startS + STEP_S) };
    }
    return addScaled(span.start, subtract(span.end, span.start), (gpsSeconds - startS) / STEP_S);
  };
}
