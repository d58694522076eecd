import { placesWhere } from '../phase-series.js';

/**
 * The places of the times in rising order, each time once. `onRepeat` sees every place that is left out, with the
 * one before it that has the same time.
 */
export function inTimeOrder(times: Float64Array, onRepeat: (earlier: number, repeat: number) => void): Uint32Array {
  const rising = placesWhere(times.length, (place) => place === 0 || times[place] > times[place - 1]);
  if (rising.length === times.length) return rising;
  // An array's sort, unlike a typed array's, gains from the long runs that are in order already.
  const sorted = Array.from(placesWhere(times.length, () => true)).sort((a, b) => times[a] - times[b]);
  const firsts = placesWhere(sorted.length, (index) => {
    const isRepeat = index > 0 && times[sorted[index]] === times[sorted[index - 1]];
    if (isRepeat) onRepeat(sorted[index - 1], sorted[index]);
    return !isRepeat;
  });
  return firsts.map((index) => sorted[index]);
}
