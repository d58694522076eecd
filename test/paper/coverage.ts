import { figuresOf } from './figures.js';
import { baselineKm, PAPER_LINKS, solvePaperLink } from './links.js';
import { mean } from './statistics.js';

const LONG_LINKS = PAPER_LINKS.filter((link) => baselineKm(link) > 0);

/**
 * The share of locked errors within two sigma, over the long links in so many independent worlds. The satellites'
 * lasting code errors set a run's level once, so one run's share is near 0 or 1 however long it is.
 */
export function pooledWithinTwoSigma(worlds: number, days: number, firstSeed: number) {
  const shares = Array.from({ length: worlds }, (_, world) => {
    const link = { ...LONG_LINKS[world % LONG_LINKS.length], days };
    return figuresOf(solvePaperLink(link, { seed: firstSeed + world })).withinTwoSigma;
  });
  return mean(shares);
}
