/** RXM-SFRBX to the satellites' own messages. */
import { satelliteId } from '../../gnss/satellites.js';
import { packWords } from '../../navigation/bits.js';
import { joinInavParts } from '../../navigation/inav.js';
import type { Page } from '../page-decoder.js';
import { UBX_SYSTEMS } from './identifiers.js';
import type { Sfrbx } from './messages.js';

/** By sigId. Receivers before the F9 leave it zero. */
const LNAV_SIGNAL = 0;
const INAV_SIGNALS = [0, 1, 5];
const D1_SIGNALS = [0, 2, 4];
const CNAV1_SIGNAL = 6;

/** Undefined for a message that holds no ephemeris that is used. */
export function translateSfrbx({ gnssId, svId, sigId, dwrd }: Sfrbx): Page | undefined {
  const system = UBX_SYSTEMS[gnssId];
  const satellite = system && satelliteId(system, svId);
  if (!satellite) return undefined;
  if (system === 'G' && sigId === LNAV_SIGNAL) return { satellite, message: 'LNAV', words: dwrd };
  if (system === 'E' && INAV_SIGNALS.includes(sigId)) {
    return { satellite, message: 'INAV', bits: joinInavParts(packWords(dwrd, 32)) };
  }
  if (system !== 'C') return undefined;
  if (D1_SIGNALS.includes(sigId)) return { satellite, message: 'D1', bits: packWords(dwrd, 30) };
  // Only their lengths tell B-CNAV1's subframes apart.
  if (sigId !== CNAV1_SIGNAL || (dwrd.length !== 19 && dwrd.length !== 9)) return undefined;
  return { satellite, message: dwrd.length === 19 ? 'CNV1 subframe 2' : 'CNV1 subframe 3', bits: packWords(dwrd, 32) };
}
