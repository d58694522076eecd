/**
 * The places of the times in rising order, each time once. `onRepeat` sees every place that is left out, with the
 * one that is kept for it.
 */
export function inTimeOrder(times: readonly number[], onRepeat: (kept: number, repeat: number) => void): number[] {
  const places = times.map((_, place) => place);
  if (times.every((time, place) => place === 0 || time > times[place - 1])) return places;
  places.sort((a, b) => times[a] - times[b]);
  let kept = -1;
  return places.filter((place) => {
    if (kept >= 0 && times[place] === times[kept]) onRepeat(kept, place);
    else kept = place;
    return kept === place;
  });
}
