/** Antenna calibrations and ocean loading coefficients, as ANTEX and BLQ files give them. */
import type { SatelliteId } from './satellites.js';
import type { Vector } from './vector.js';

export interface PhasePattern {
  /** Receiver: north, east and up from the reference point. Satellite: x, y and z from the centre of mass. */
  readonly offsetM: Vector;
  /** By zenith (satellite: nadir) angle, on the antenna's grid. */
  readonly variationsM: readonly number[];
  /** Such a row for each azimuth from 0 to 360 degrees; empty where the calibration has none. */
  readonly variationsByAzimuthM: readonly (readonly number[])[];
}

export interface Antenna {
  /** The 20 characters of antenna and radome, or the satellite's block, trimmed at the end. */
  readonly type: string;
  /** Undefined for a receiver's antenna. */
  readonly satellite: SatelliteId | undefined;
  /** The vehicle number (`C201`), or a receiver antenna's serial number; empty for a type mean. */
  readonly serial: string;
  /** Infinite where the file sets no bound. */
  readonly validFromGpsSeconds: number;
  readonly validUntilGpsSeconds: number;
  readonly firstZenithRad: number;
  readonly zenithStepRad: number;
  readonly azimuthStepRad: number;
  /** By ANTEX frequency name: `G01`, `C06`. */
  readonly patterns: ReadonlyMap<string, PhasePattern>;
}

/** Rows are up, west and south; columns are M2 S2 N2 K2 K1 O1 P1 Q1 Mf Mm Ssa. Phases are lags behind Greenwich. */
export interface OceanLoading {
  readonly name: string;
  /** Where the file's comment gives the site's coordinates. */
  readonly positionM: Vector | undefined;
  readonly amplitudesM: readonly (readonly number[])[];
  readonly phasesRad: readonly (readonly number[])[];
}
