/** Prints the filter's residuals on the real station pairs beside those on their simulated twins. */
import { DATA_DIR, hasRealData } from '../support/data.js';
import { averagedM, ELEVATION_BANDS_DEG, lastingCodeM, noiseIn, withoutLastingCode } from './noise.js';
import { realPair, realResiduals, twinResiduals, type Residual } from './residuals.js';
import { markdownTable } from './statistics.js';

/** The long baselines with final orbits. A short span has more twins, so that chance matters less. */
const GROUPS = [
  { name: 'BDS-3', cases: ['bds-1917km-sp3', 'bds-767km'], seeds: [1, 2, 3] },
  { name: 'GPS 2022', cases: ['gps-1917km-sp3'], seeds: [1, 2] },
  { name: 'GPS 2016', cases: ['gps-3167km', 'gps-4405km-masers'], seeds: [1] },
];
const KINDS = [
  { kind: 'codeM', name: 'Code', unit: 'cm', text: (metres: number) => (metres * 100).toFixed(0) },
  { kind: 'phaseM', name: 'Phase', unit: 'mm', text: (metres: number) => (metres * 1000).toFixed(1) },
] as const;

function figuresOf(all: Residual[]) {
  const residuals = withoutLastingCode(all);
  const varying = KINDS.flatMap(({ kind, name, unit, text }) => {
    const bands = ELEVATION_BANDS_DEG.map((band) => ({ band: band.join('-'), ...noiseIn(residuals, kind, band) }));
    return [
      ...bands.map(({ band, levelM }) => [`${name} at ${band}°, ${unit}`, text(levelM)]),
      ...bands.map(({ band, correlationS }) => [`${name} correlation at ${band}°, s`, correlationS.toFixed(0)]),
      ...[10, 30].map((minutes) => [
        `${name}, ${minutes} min means, ${unit}`,
        text(averagedM(residuals, kind, 60 * minutes)),
      ]),
    ];
  });
  return [['Code, mean of each satellite, cm', KINDS[0].text(lastingCodeM(all))], ...varying];
}

if (!hasRealData) {
  console.error(`${DATA_DIR}: no real data; set PCVD_TEST_DATA`);
  process.exit(65);
}
const columns = [];
for (const { cases, seeds } of GROUPS) {
  const pairs = cases.map(realPair);
  const real = figuresOf((await Promise.all(pairs.map(realResiduals))).flat());
  const twins = figuresOf(pairs.flatMap((pair) => seeds.flatMap((seed) => twinResiduals(pair, seed))));
  columns.push(real.map(([heading, figure], row) => [heading, `${figure} / ${twins[row][1]}`]));
}
console.log(
  markdownTable([
    ['Real / simulated', ...GROUPS.map(({ name }) => name)],
    ...columns[0].map(([heading], row) => [heading, ...columns.map((column) => column[row][1])]),
  ]),
);
