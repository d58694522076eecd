/** A seeded source of numbers from 0 up to 1, for tests (a 32-bit linear congruential generator). */
export function seededRandom(seed: number) {
  let state = Math.imul(seed + 1, 0x9e3779b1) >>> 0;
  return () => (state = (Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32;
}

/** Damaged copies of a sample: flipped bits, overwritten, dropped and repeated runs, and cut ends. */
export function* mutations(sample: Uint8Array, count: number, seed = 1) {
  const random = seededRandom(seed);
  const below = (limit: number) => Math.floor(random() * limit);
  for (let n = 0; n < count; n++) {
    let bytes = Buffer.from(sample);
    for (let edits = 1 + below(4); edits > 0 && bytes.length > 0; edits--) {
      const at = below(bytes.length);
      const end = Math.min(bytes.length, at + 1 + below(16));
      const kind = below(10);
      if (kind < 4) bytes[at] ^= 1 << below(8);
      else if (kind < 6) bytes[at] = below(256);
      else if (kind < 7) bytes.fill([0, 0x20, 0x39, 0xff][below(4)], at, end);
      else if (kind < 8) bytes = Buffer.concat([bytes.subarray(0, at), bytes.subarray(end)]);
      else if (kind < 9) bytes = Buffer.concat([bytes.subarray(0, end), bytes.subarray(at)]);
      else bytes = bytes.subarray(0, at);
    }
    yield bytes;
  }
}
