/** How large and how lasting a set of residuals is. */
import type { Residual } from './residuals.js';
import { groupsOf, mean, rms } from './statistics.js';

type Kind = 'codeM' | 'phaseM';

export const ELEVATION_BANDS_DEG = [
  [10, 25],
  [25, 45],
  [45, 90],
];
const INTERVAL_S = 30;
/** A satellite's mean counts as its lasting error if it has this many epochs. */
const MIN_TRACK_EPOCHS = 60;

const meanOf = (residuals: Residual[], kind: Kind) => mean(residuals.map((residual) => residual[kind]));
const tracksOf = (residuals: Residual[]) =>
  groupsOf(residuals, ({ track }) => track).filter(({ length }) => length >= MIN_TRACK_EPOCHS);

/** The RMS of the satellites' mean code residuals. */
export function lastingCodeM(residuals: Residual[]) {
  return rms(tracksOf(residuals).map((track) => meanOf(track, 'codeM')));
}

export function withoutLastingCode(residuals: Residual[]) {
  return tracksOf(residuals).flatMap((track) => {
    const lastingM = meanOf(track, 'codeM');
    return track.map((residual) => ({ ...residual, codeM: residual.codeM - lastingM }));
  });
}

/** The RMS of the means over whole spans of this length. The slower it falls with the span, the longer errors last. */
export function averagedM(residuals: Residual[], kind: Kind, spanS: number) {
  const spans = groupsOf(residuals, ({ track, gpsSeconds }) => `${track} ${Math.floor(gpsSeconds / spanS)}`);
  return rms(spans.filter(({ length }) => length * INTERVAL_S === spanS).map((span) => meanOf(span, kind)));
}

/**
 * The level in a band of elevation, and the correlation time: the span in which the residuals give one independent
 * value, summed from their autocorrelation up to ten minutes. White noise gives the interval, 30 s.
 */
export function noiseIn(residuals: Residual[], kind: Kind, [lowDeg, highDeg]: number[]) {
  const band = residuals.filter(({ elevationDeg }) => elevationDeg >= lowDeg && elevationDeg < highDeg);
  const tracks = groupsOf(band, ({ track }) => track);
  const levelM = rms(band.map((residual) => residual[kind]));
  let correlationS = INTERVAL_S;
  for (let lag = 1; lag * INTERVAL_S <= 600; lag++) {
    const products = tracks.flatMap((track) =>
      track
        .slice(lag)
        .flatMap((later, at) =>
          later.gpsSeconds - track[at].gpsSeconds === lag * INTERVAL_S ? later[kind] * track[at][kind] : [],
        ),
    );
    correlationS += (2 * INTERVAL_S * mean(products)) / levelM ** 2;
  }
  return { levelM, correlationS };
}
