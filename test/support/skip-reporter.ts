import { DATA_DIR, hasRealData } from './data.js';

/** Says why tests were skipped, and fails the run for it where PCVD_NO_SKIPS is set. */
export default class SkipReporter {
  onTestRunEnd(modules) {
    const skipped = modules.flatMap((module) => [...module.children.allTests('skipped')]);
    if (skipped.length === 0) return;
    const cause = hasRealData ? '' : `: no real data in ${DATA_DIR} (set PCVD_TEST_DATA)`;
    console.error(`${skipped.length} tests were skipped${cause}`);
    if (process.env.PCVD_NO_SKIPS) {
      for (const test of skipped) console.error(`  a skip is a failure here: ${test.fullName}`);
      process.exitCode = 1;
    }
  }
}
