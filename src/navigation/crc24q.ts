/** CRC-24Q, which guards RTCM 3, Galileo I/NAV and BeiDou's B-CNAV and PPP-B2b messages. */
import { unsignedAt } from './bits.js';

const POLYNOMIAL = 0x1864cfb;

/** Four rows of 256: row k holds the remainder of each byte followed by k zero bytes. */
const TABLE = Int32Array.from({ length: 4 * 256 }, (_, index) => {
  let remainder = (index & 0xff) << 16;
  for (let shifts = 8 * ((index >>> 8) + 1); shifts > 0; shifts--) {
    remainder <<= 1;
    if (remainder & 0x1000000) remainder ^= POLYNOMIAL;
  }
  return remainder;
});

function withByte(remainder: number, byte: number): number {
  return ((remainder << 8) & 0xffffff) ^ TABLE[(remainder >>> 16) ^ byte];
}

/** The CRC of the bytes from `start` up to `end`. It is zero over a sound message together with its CRC. */
export function crc24q(bytes: Uint8Array, start = 0, end = bytes.length): number {
  let remainder = 0;
  let at = start;
  for (; at + 4 <= end; at += 4) {
    remainder =
      TABLE[768 + ((remainder >>> 16) ^ bytes[at])] ^
      TABLE[512 + (((remainder >>> 8) & 0xff) ^ bytes[at + 1])] ^
      TABLE[256 + ((remainder & 0xff) ^ bytes[at + 2])] ^
      TABLE[bytes[at + 3]];
  }
  for (; at < end; at++) remainder = withByte(remainder, bytes[at]);
  return remainder;
}

/** The same for a run of bits that need not fill whole bytes. */
export function crc24qOfBits(bytes: Uint8Array, position: number, count: number): number {
  // Zeros in front change nothing, so the odd bits make a short first byte.
  const oddBits = count % 8;
  let remainder = withByte(0, unsignedAt(bytes, position, oddBits));
  for (let bit = oddBits; bit < count; bit += 8) remainder = withByte(remainder, unsignedAt(bytes, position + bit, 8));
  return remainder;
}
