import { systemTimeNs } from './libc.js';

/** CLOCK_MONOTONIC. */
export function monotonicS(): number {
  return Number(process.hrtime.bigint()) / 1e9;
}

/**
 * CLOCK_REALTIME minus CLOCK_MONOTONIC. The kernel slews both alike, so this changes only when the date is set.
 * Of a few readings, the one that was least interrupted counts.
 */
export function systemMinusMonotonicNs(): bigint {
  const readings = Array.from({ length: 8 }, () => {
    const beforeNs = process.hrtime.bigint();
    const systemNs = systemTimeNs();
    const spanNs = process.hrtime.bigint() - beforeNs;
    return { spanNs, differenceNs: systemNs - beforeNs - spanNs / 2n };
  });
  return readings.reduce((best, reading) => (reading.spanNs < best.spanNs ? reading : best)).differenceNs;
}
