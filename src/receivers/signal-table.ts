/** A protocol's signal numbers, with what translation needs of each. */
import { SPEED_OF_LIGHT_MPS } from '../gnss/constants.js';
import type { System } from '../gnss/satellites.js';
import { carrierHz, type TrackingCode } from '../gnss/signals.js';

export interface TrackedSignal {
  readonly code: TrackingCode;
  readonly cyclesPerM: number;
}

/** By signal number. */
export type SignalTable = readonly (TrackedSignal | undefined)[];

export function signalTable(system: System, codes: Readonly<Partial<Record<number, TrackingCode>>>): SignalTable {
  return Array.from({ length: 64 }, (_, signalNumber) => {
    const code = codes[signalNumber];
    const frequencyHz = code === undefined ? undefined : carrierHz(system, code);
    return code && frequencyHz ? { code, cyclesPerM: frequencyHz / SPEED_OF_LIGHT_MPS } : undefined;
  });
}
