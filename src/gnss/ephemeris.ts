import type { SatelliteId } from './satellites.js';

/** The navigation message, by its RINEX 4 name. */
export type EphemerisMessage = 'LNAV' | 'INAV' | 'FNAV' | 'D1' | 'D2' | 'CNV1';

/** One broadcast orbit and clock. Times are GPS seconds, also for BeiDou; angles are radians. */
export interface Ephemeris {
  readonly satellite: SatelliteId;
  readonly message: EphemerisMessage;
  /** IODE, Galileo's IODnav or BeiDou's AODE. */
  readonly iode: number;
  /** IODC, Galileo's IODnav or BeiDou's AODC. PPP-B2b's IODN names this of a CNV1 or LNAV ephemeris. */
  readonly iodc: number;
  readonly healthy: boolean;
  /** Only CNV1 states it. */
  readonly orbitType?: 'GEO' | 'IGSO' | 'MEO';
  /** When it was sent or received, where that is known. */
  readonly transmittedGpsSeconds?: number;

  readonly toeGpsSeconds: number;
  readonly semiMajorAxisM: number;
  /** Zero but for CNV1. */
  readonly semiMajorAxisRateMps: number;
  readonly eccentricity: number;
  readonly meanAnomalyRad: number;
  readonly meanMotionDeltaRadPerS: number;
  /** Zero but for CNV1. */
  readonly meanMotionRateRadPerS2: number;
  readonly perigeeRad: number;
  /** Omega0: the longitude of the ascending node at the start of the system's own week. */
  readonly nodeRad: number;
  readonly nodeRateRadPerS: number;
  readonly inclinationRad: number;
  readonly inclinationRateRadPerS: number;
  readonly cucRad: number;
  readonly cusRad: number;
  readonly crcM: number;
  readonly crsM: number;
  readonly cicRad: number;
  readonly cisRad: number;

  readonly tocGpsSeconds: number;
  readonly clockBiasS: number;
  readonly clockDriftSPerS: number;
  readonly clockDriftRateSPerS2: number;
}
