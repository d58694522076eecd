/** Joins the running node and its stored history into what the page asks for. */
import type { SkyPoint } from '../../link/filter/link-filter.js';
import { curveOf, unixMinusGpsS } from '../../web/curve.js';
import { statisticsOf } from '../../web/statistics.js';
import type { LinkView, SkyMark } from '../../web/view.js';
import type { NodeStatus } from '../../wire/messages.js';
import type { LinkHistory } from './history.js';

const DEGREES = 180 / Math.PI;

export interface ViewRequest {
  readonly peer: string;
  readonly spanS: number;
  readonly removesTrend: boolean;
}

function skyMark({ satellite, orbit, directions }: SkyPoint, isFirstStation: boolean): SkyMark {
  const places = directions.map(([east, north, up]) => ({
    azimuthDeg: (Math.round(Math.atan2(east, north) * DEGREES) + 360) % 360,
    elevationDeg: Math.round(Math.atan2(up, Math.hypot(east, north)) * DEGREES),
  }));
  return { satellite, orbit, places: isFirstStation ? places : places.reverse() };
}

/** The present by the data's own time, since the host's date may be wrong and a replay has another. 0 if unknown. */
export function presentGpsSeconds({ receiver, links }: NodeStatus, peer: string, { trace }: LinkHistory): number {
  const ageS = receiver.source === 'replay' ? 0 : (links.find((link) => link.peer === peer)?.offset_age_s ?? 0);
  return Math.max(receiver.gps_seconds ?? 0, trace.lastGpsSeconds === undefined ? 0 : trace.lastGpsSeconds + ageS);
}

export function linkView(
  { peer, spanS, removesTrend }: ViewRequest,
  status: NodeStatus,
  history: LinkHistory,
  sky: readonly SkyPoint[],
): LinkView {
  const endGpsSeconds = presentGpsSeconds(status, peer, history);
  const endUnixS = endGpsSeconds + unixMinusGpsS(endGpsSeconds);
  const columns = history.trace.since(endGpsSeconds - spanS);
  return {
    rangeUnixS: endGpsSeconds > 0 ? [endUnixS - spanS, endUnixS] : undefined,
    curve: curveOf(columns, spanS, removesTrend),
    statistics: statisticsOf(columns),
    sky: sky.map((point) => skyMark(point, status.node < peer)),
    notices: history.notices,
  };
}
