import { satelliteId } from '../../src/gnss/satellites.js';
import { setBits, unsignedAt } from '../../src/navigation/bits.js';
import { rawBitsBlock } from '../receivers/support/sbf.js';
import type { B2bPage } from './b2b-pages.js';

const BDS_RAW_B2B = 4242;

/** Real pages as a Septentrio receiver would have logged them. */
export function b2bCapture(pages: readonly B2bPage[]) {
  const blocks = pages.map(({ prn, gpsSeconds, available, bits }) => {
    const frame = new Uint8Array(124);
    setBits(frame, 0, 12, (prn << 6) | (available ? 0 : 0x3f));
    for (let at = 0; at < 488; at += 8) setBits(frame, 12 + at, 8, unsignedAt(bits, at, 8));
    return rawBitsBlock(BDS_RAW_B2B, gpsSeconds, satelliteId('C', prn)!, frame);
  });
  return Buffer.concat(blocks);
}
