/** UBX's numbers for systems and signals (interface description, 1.5.2 and 1.5.4). */
import type { System } from '../../gnss/satellites.js';
import { signalTable } from '../signal-table.js';

export const UBX_SYSTEMS: readonly (System | undefined)[] = ['G', undefined, 'E', 'C'];

// prettier-ignore
export const UBX_SIGNALS = {
  G: signalTable('G', { 0: '1C', 3: '2L', 4: '2S', 6: '5I', 7: '5Q' }),
  E: signalTable('E', { 0: '1C', 1: '1B', 3: '5I', 4: '5Q', 5: '7I', 6: '7Q', 8: '6B', 9: '6C', 10: '6A' }),
  C: signalTable('C', { 0: '2I', 1: '2I', 2: '7I', 3: '7I', 4: '6I', 10: '6I', 5: '1P', 6: '1D', 7: '5P', 8: '5D' }),
};
