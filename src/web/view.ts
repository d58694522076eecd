/** What the node sends to its own page. Both ship together, so none of this is public. */

export type Level = 'ok' | 'idle' | 'warn' | 'fail';

export interface HealthRow {
  readonly name: string;
  readonly level: Level;
  readonly text: string;
}

export interface Overview {
  readonly node: string;
  readonly caption: string;
  readonly alarms: readonly string[];
  readonly health: readonly HealthRow[];
  readonly links: readonly LinkOverview[];
}

export interface LinkOverview {
  readonly peer: string;
  /** `locked` and `converging` are live. */
  readonly state: 'locked' | 'converging' | 'catching up' | 'no result';
  /** Why the link is not live. */
  readonly reason?: string;
  /** The newest result, live or not. */
  readonly result?: { readonly offset: string; readonly sigma: string; readonly details: string };
  readonly health: readonly HealthRow[];
}

/** Columns for the plot. A row of nulls is a gap. */
export interface Curve {
  readonly unixS: number[];
  readonly lockedNs: (number | null)[];
  readonly convergingNs: (number | null)[];
  readonly sigmaNs: (number | null)[];
}

export interface Statistics {
  /** The locked results that the figures rest on. */
  readonly epochs: number;
  readonly frequencyOffset?: number;
  readonly deviations: readonly { readonly tauS: number; readonly oadev: number; readonly tdevS: number }[];
}

export interface SkyMark {
  readonly satellite: string;
  readonly orbit: string;
  /** At this node and at the peer. */
  readonly places: readonly { readonly azimuthDeg: number; readonly elevationDeg: number }[];
}

export interface LinkView {
  /** Absent while neither a result nor the receiver has given a date. */
  readonly rangeUnixS?: [number, number];
  readonly curve: Curve;
  readonly statistics: Statistics;
  readonly sky: readonly SkyMark[];
  /** Files that could not be read. */
  readonly notices: readonly string[];
}
