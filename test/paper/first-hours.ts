/** The hourly means of the offset's error in a new link's first three hours, on the counter test's sites and signals. */
import { mean } from '../../src/gnss/statistics.js';
import { Simulation } from '../../src/sim/simulation.js';
import { PAPER_SITES } from '../../src/sim/sites.js';
import { WORLD_ERRORS, type WorldError } from '../../src/sim/world.js';
import { COUNTER_RECEIVER } from '../support/counter.js';
import { SimulatedLink } from '../support/simulated-link.js';
import { markdownTable } from './statistics.js';

const SEEDS = Array.from({ length: 100 }, (_, at) => at + 1);
const LIMIT_NS = 0.2;
const [near, far] = [PAPER_SITES.xia6, PAPER_SITES.gamg].map((site) => ({
  ...site,
  ...COUNTER_RECEIVER,
  receivesB2b: false,
}));

function hourlyMeansNs(seed: number, without: readonly WorldError[]) {
  const simulation = new Simulation({ seed, systems: ['C', 'G', 'E'], without }, [near, far]);
  const { results } = new SimulatedLink(simulation).run(3 * 3600);
  return [0, 1, 2].map((hour) =>
    mean(results.filter(({ elapsedS }) => Math.floor(elapsedS / 3600) === hour).map(({ errorNs }) => errorNs)),
  );
}

function row(heading: string, without: readonly WorldError[]) {
  const runs = SEEDS.map((seed) => hourlyMeansNs(seed, without));
  const within = runs.filter((means) => means.every((ns) => Math.abs(ns) < LIMIT_NS));
  return [heading, Math.sqrt(mean(runs.flat().map((ns) => ns * ns))).toFixed(2), `${within.length}`];
}

const alone = (error: WorldError) =>
  row(
    `Only ${error}`,
    WORLD_ERRORS.filter((other) => other !== error),
  );

console.log(
  markdownTable([
    ['Simulated, no counters', 'RMS of the hourly means, ns', `Of ${SEEDS.length} seeds, all within ${LIMIT_NS} ns`],
    row('All errors', []),
    ...(['code-biases', 'multipath', 'code-swing', 'noise', 'orbits'] as const).map(alone),
  ]),
);
