/** No real MSM4 or MSM5 was available, so the built ones are read by RTKLIB too. Needs Debian's rtklib. */
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { expectObservations } from '../receivers/support/compare.js';
import { decode } from '../receivers/support/decode.js';
import { msmEpoch } from '../receivers/support/rtcm.js';
import { sampleEpoch, START } from '../receivers/support/samples.js';
import { formatGps } from '../../src/gnss/time.js';
import { scratchDir } from '../support/cli.js';
import { allRecords, epochsOf } from '../support/rinex.js';

it.each([4, 5, 6, 7])('MSM%i decodes as it does in convbin', async (msmType) => {
  const sky = { G05: ['1C', '2W', '5Q'], G31: ['1C'], E11: ['1C', '7Q'], C19: ['2I', '6I'], C37: ['6I'] };
  const stream = Buffer.concat([0, 1, 2].flatMap((s) => msmEpoch(sampleEpoch(START + s, 0, sky), { msmType })));
  const cwd = scratchDir();
  writeFileSync(join(cwd, 'in.rtcm3'), stream);
  const [day, time] = formatGps(START).replaceAll('-', '/').split(' ');
  const args = ['-r', 'rtcm3', '-tr', day, time, '-v', '3.04', '-f', '5', '-od', '-os', '-o', 'out.obs', 'in.rtcm3'];
  execFileSync('convbin', args, { cwd, stdio: 'ignore' });
  const expected = epochsOf(await allRecords([join(cwd, 'out.obs')]));
  const compared = expectObservations(decode(stream, { nearGpsSeconds: START }).epochs, expected);
  expect(compared).toBe(3 * 9 * (msmType % 2 === 1 ? 4 : 3));
});
