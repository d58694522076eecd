/** PPP-B2b messages in SI units, whether they came as raw pages or as a receiver's decoded fields. */
import type { SatelliteId } from './satellites.js';

/** Corrections are subtracted from the broadcast orbit. */
export interface B2bOrbitEntry {
  /** 1-63 BeiDou, 64-100 GPS, 101-137 Galileo, 138-174 GLONASS. */
  readonly slot: number;
  readonly iodn: number;
  readonly iodCorr: number;
  /** Undefined where any of the three holds the "absent" value. */
  readonly correctionM: { readonly radial: number; readonly along: number; readonly cross: number } | undefined;
  /** Class times 8 plus value. 0 means unknown and 63 worse than 5.5 m. */
  readonly uraIndex: number;
}

/** A clock names its satellite by slot (type 7) or by its place, from 0, among the mask's set bits (types 4 and 6). */
export type B2bClockEntry = ({ readonly slot: number } | { readonly iodp: number; readonly maskIndex: number }) & {
  readonly iodCorr: number;
  readonly c0M: number | undefined;
};

export interface B2bBiasEntry {
  readonly slot: number;
  readonly biases: readonly { readonly mode: number; readonly biasM: number }[];
}

/** Types 6 and 7 arrive as a `clock` and an `orbit` message. */
export type B2bMessage = { readonly bdtSecondOfDay: number; readonly iodSsr: number } & (
  | { readonly type: 'mask'; readonly iodp: number; readonly slots: readonly number[] }
  | { readonly type: 'orbit'; readonly entries: readonly B2bOrbitEntry[] }
  | { readonly type: 'bias'; readonly entries: readonly B2bBiasEntry[] }
  | { readonly type: 'clock'; readonly entries: readonly B2bClockEntry[] }
  | {
      readonly type: 'ura';
      readonly iodp: number;
      readonly entries: readonly { readonly maskIndex: number; readonly uraIndex: number }[];
    }
);

/** One second's frame with a good CRC. Its sender may yet prove to be no GEO, and the frame B-CNAV3. */
export interface B2bFrame {
  readonly sender: SatelliteId;
  readonly receivedGpsSeconds: number;
  /** False if the sender flags its service as unavailable. */
  readonly available: boolean;
  /** Empty for a filler. */
  readonly messages: readonly B2bMessage[];
}
