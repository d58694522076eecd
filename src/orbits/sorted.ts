/** How many items of a list in rising order of time lie at or before an instant. */
export function countUpTo<T>(items: readonly T[], gpsSeconds: number, timeOf: (item: T) => number): number {
  let low = 0;
  let high = items.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (timeOf(items[middle]) <= gpsSeconds) low = middle + 1;
    else high = middle;
  }
  return low;
}
