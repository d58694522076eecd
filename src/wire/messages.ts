/** Every JSON payload that pcvd publishes. */
import type { OrbitSource } from '../gnss/orbit.js';

/** `<prefix>/<node>/offset/<peer>`: one message for each solved epoch, in order. Also a row of the CSV files. */
export interface OffsetMessage {
  /** The epoch in UTC. */
  readonly time: string;
  /** The epoch in GPS time, counted from 1980-01-06. */
  readonly gps_seconds: number;
  readonly node: string;
  readonly peer: string;
  /** This node's clock minus the peer's, to 0.001 ns, with equipment delays removed where they are given. */
  readonly offset_ns: number;
  /** The statistical uncertainty of `offset_ns`, one sigma. It leaves out the calibration. */
  readonly sigma_ns: number;
  readonly state: 'converging' | 'locked';
  readonly satellites: number;
  /** The source of most satellites' orbits. */
  readonly orbit: OrbitSource;
  /** `offset_ns - jumps_ms * 1e6` is continuous across the receivers' millisecond steps. */
  readonly jumps_ms: number;
  /** How often phase continuity was lost and code set the level anew. */
  readonly discontinuities: number;
  /** Both stations gave delays for the signals of the time reference. */
  readonly calibrated: boolean;
  /** Of the filter's state; equal on both nodes. */
  readonly digest: string;
  /** Both stations' delay uncertainties in quadrature. Absent unless the link is calibrated and one is given. */
  readonly calibration_uncertainty_ns?: number;
}
