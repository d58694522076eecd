/** SBF's numbers for satellites and signals (mosaic-X5 Reference Guide, 4.1.9 and 4.1.10). */
import { satelliteId, systemOf, type SatelliteId, type System } from '../../gnss/satellites.js';
import { signalTable } from '../signal-table.js';

// prettier-ignore
export const SBF_SIGNALS = {
  G: signalTable('G', { 0: '1C', 1: '1W', 2: '2W', 3: '2L', 4: '5Q', 5: '1L' }),
  E: signalTable('E', { 17: '1C', 19: '6C', 20: '5Q', 21: '7Q', 22: '8Q' }),
  C: signalTable('C', { 13: '1P', 14: '5P', 28: '2I', 29: '7I', 30: '6I', 34: '7D' }),
};

export function satelliteOf(svid: number): SatelliteId | undefined {
  if (svid <= 37) return satelliteId('G', svid);
  if (svid >= 71 && svid <= 106) return satelliteId('E', svid - 70);
  if (svid >= 141 && svid <= 180) return satelliteId('C', svid - 140);
  return svid >= 223 ? satelliteId('C', svid - 182) : undefined;
}

/** Undefined too for a satellite of another system. */
export function satelliteIn(system: System, svid: number): SatelliteId | undefined {
  const satellite = satelliteOf(svid);
  return satellite && systemOf(satellite) === system ? satellite : undefined;
}
