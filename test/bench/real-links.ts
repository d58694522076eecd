/** The real station pairs with all models and with each left out: STD against the reference, as a Markdown table. */
import { readFileSync } from 'node:fs';
import { mean, standardDeviation } from '../../src/gnss/statistics.js';
import { parseCsv } from '../support/cli.js';
import { DATA_DIR, dataPath, hasRealData } from '../support/data.js';
import { timedPcvd } from './process.js';

const MODELS = ['solid-tide', 'pole-tide', 'ocean-loading', 'wind-up', 'satellite-antenna'];

function figures(link, without: string[]) {
  const rows = parseCsv(timedPcvd(['solve', ...link.args.split(' '), ...without]).stdout);
  const reference = link.reference && parseCsv(readFileSync(dataPath(link.reference), 'utf8'));
  const referenceNs = new Map<string, number>(reference?.map((row) => [row.gps_seconds, +row.offset_ns]));
  const used = rows.filter(({ gps_seconds }) => {
    const elapsedS = +gps_seconds - link.start;
    return elapsedS >= link.settle_s && elapsedS < link.span_s && (!reference || referenceNs.has(gps_seconds));
  });
  const errorsNs = used.map((row) => +row.offset_ns - (referenceNs.get(row.gps_seconds) ?? 0));
  const unwrappedNs = errorsNs.map((errorNs) => errorNs - 1e6 * Math.round((errorNs - errorsNs[0]) / 1e6));
  return {
    stdNs: standardDeviation(unwrappedNs),
    meanNs: mean(unwrappedNs),
    sigmaNs: mean(used.map((row) => +row.sigma_ns)),
  };
}

if (hasRealData) {
  process.chdir(DATA_DIR);
  const columns = ['Pair', 'STD', 'Mean', 'Sigma', ...MODELS.map((model) => `No ${model}`)];
  console.log(`| ${columns.join(' | ')} |\n|${' --- |'.repeat(columns.length)}`);
  for (const [name, link] of Object.entries<{ reference?: string }>(JSON.parse(readFileSync('cases.json', 'utf8')))) {
    const { stdNs, meanNs, sigmaNs } = figures(link, []);
    const others = MODELS.map((model) => figures(link, ['--without', model]).stdNs.toFixed(3));
    console.log(
      `| ${[name, stdNs.toFixed(3), link.reference ? meanNs.toFixed(2) : '', sigmaNs.toFixed(2), ...others].join(' | ')} |`,
    );
  }
} else console.log('No real data (PCVD_TEST_DATA)');
