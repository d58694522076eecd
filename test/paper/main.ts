/** Repeats the paper's experiment in simulation: prints the table, draws the plots, and fails if a target is missed. */
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { SECONDS_PER_DAY } from '../../src/gnss/time.js';
import type { Result } from '../support/simulated-link.js';
import { pooledWithinTwoSigma } from './coverage.js';
import { figuresOf, SETTLING_S, USUAL_STEPS } from './figures.js';
import { baselineKm, nameOf, solvePaperLink } from './links.js';
import { paperOptions } from './options.js';
import { plotSvg } from './plot.js';
import { markdownTable } from './statistics.js';

const { links, seed, worlds, out } = paperOptions();
const results = links.map((link) => {
  console.error(`simulating ${nameOf(link)} for ${link.days} days`);
  const samples = solvePaperLink(link, { seed });
  return { link, samples, ...figuresOf(samples) };
});

const ns = (value: number) => value.toFixed(3);
const percent = (share: number) => `${(100 * share).toFixed(1)} %`;
const row = (heading: string, cell: (result: (typeof results)[number]) => string) => [heading, ...results.map(cell)];
console.log(
  markdownTable([
    row(`Simulated, seed ${seed}`, ({ link }) => nameOf(link)),
    row('Baseline, km', ({ link }) => baselineKm(link).toFixed(0)),
    row('Days', ({ link }) => String(link.days)),
    row("The paper's STD (real data), ns", ({ link }) => ns(link.paperStdNs)),
    row(`STD from ${SETTLING_S / 3600} h after each start, ns`, ({ stdNs }) => ns(stdNs)),
    row('STD of all locked epochs, ns', ({ lockedStdNs }) => ns(lockedStdNs)),
    row('Mean error, ns', ({ meanNs }) => ns(meanNs)),
    row('Reported sigma, RMS, ns', ({ sigmaNs }) => ns(sigmaNs)),
    row('Locked errors within two sigma', ({ withinTwoSigma }) => percent(withinTwoSigma)),
    row('Epoch-to-epoch step, RMS, ns', ({ stepNs }) => ns(stepNs)),
    row('Midnight step, RMS, ns', ({ midnightStepNs }) => ns(midnightStepNs)),
    row('Midnight step, largest, ns', ({ largestMidnightStepNs }) => ns(largestMidnightStepNs)),
    row('Discontinuities', ({ discontinuities }) => String(discontinuities)),
  ]),
);

function line(colour: string, samples: Result[], valueOf: (sample: Result) => number) {
  return {
    colour,
    points: samples.map((sample) => ({ day: sample.elapsedS / SECONDS_PER_DAY, value: valueOf(sample) })),
  };
}

const errors = results.map(({ link, samples, stdNs }) => ({
  title: `${nameOf(link)}: STD ${ns(stdNs)} ns`,
  range: (baselineKm(link) === 0 ? [-0.4, 0.4] : [-1, 1]) as [number, number],
  lines: [
    ...[-2, 2].map((sigmas) => line('#e8a04c', samples, ({ sigma_ns }) => sigmas * sigma_ns)),
    line('#1f5fa8', samples, ({ errorNs }) => errorNs),
  ],
}));
const offsets = results.map(({ link, samples }) => ({
  title: nameOf(link),
  lines: [line('#1f5fa8', samples, ({ offset_ns }) => offset_ns)],
}));
mkdirSync(out, { recursive: true });
writeFileSync(
  join(out, 'errors.svg'),
  plotSvg('Simulated: error against the truth (blue) and two sigma (orange), ns', errors),
);
writeFileSync(join(out, 'offsets.svg'), plotSvg('Simulated: clock offset, ns', offsets));
console.error(`drew errors.svg and offsets.svg in ${out}`);

console.error(`simulating the long links for a day in ${worlds} worlds`);
const withinTwoSigma = pooledWithinTwoSigma(worlds, 1, seed);
console.log(`\nWithin two sigma, over ${worlds} simulated days of the long links: ${percent(withinTwoSigma)}`);
const misses = results.flatMap(({ link, stdNs, stepNs, largestMidnightStepNs }) => [
  ...(stdNs <= link.limitStdNs ? [] : [`${nameOf(link)} has an STD above ${link.limitStdNs} ns`]),
  ...(largestMidnightStepNs <= USUAL_STEPS * stepNs ? [] : [`${nameOf(link)} steps at midnight`]),
]);
if (!(withinTwoSigma >= 0.9 && withinTwoSigma <= 0.99)) misses.push('the share within two sigma is not 90 to 99 %');
console.log(misses.map((miss) => `Missed: ${miss}`).join('\n') || 'All targets are met.');
process.exitCode = misses.length > 0 ? 1 : 0;
