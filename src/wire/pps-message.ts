/** `<prefix>/<node>/pps`: the host's clock against the receiver's pulse, once for each good pulse. */
export interface PpsMessage {
  /** The second that the pulse marks, in UTC. */
  readonly time: string;
  readonly gps_seconds: number;
  readonly source: 'kernel' | 'gpio';
  /** The host's clock minus UTC. It includes the microseconds that the kernel takes to stamp an edge. */
  readonly clock_error_ns: number;
  /** The scatter of the last minute's timestamps, one sigma. */
  readonly jitter_ns: number;
  /** Good pulses since the node started. */
  readonly pulses: number;
  /** Seconds without a good pulse since the first. */
  readonly missed_pulses: number;
  /** Edges that marked no second. */
  readonly false_pulses: number;
  /** The receiver's own figure for this pulse: its actual time minus its ideal time. */
  readonly qerr_ns?: number;
}

/** `pps` in the status message. */
export interface PpsHealth {
  /** `off` where the configuration says so, or leaves the choice open on a host with no 1PPS input. */
  readonly state: 'off' | 'waiting' | 'running';
  /** The device or GPIO line in use. */
  readonly input?: string;
  readonly problem?: string;
  readonly chrony_problem?: string;
  readonly missed_pulses: number;
  readonly false_pulses: number;
  readonly last?: PpsMessage;
}
