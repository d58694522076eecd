import { readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { dirname } from 'node:path';
import { expect, test } from 'vitest';
import { sample, samplePath } from '../../files/samples.js';
import { scratchFiles } from '../../io/inputs/scratch.js';
import { pcvd } from '../../support/cli.js';

test('with no output, says what each file holds', async () => {
  const result = await pcvd(['convert', 'version3.crx', 'navigation2.rnx'], { cwd: samplePath('') });
  expect(result).toEqual({
    status: 0,
    stderr: '',
    stdout: `version3.crx: a RINEX observation file
  station         LAB100XYZ
  receiver        SEPT POLARX5TR
  antenna         TRM59800.00     NONE
  position        6378138.5000,0.2500,-0.1250
  span            2024-03-10 00:00:00 GPS to 2024-03-10 00:03:30 GPS
  epochs          8
  BeiDou          1 satellite, signals 2I 6I
  GPS             2 satellites, signals 1C 1W 2W
  Galileo         1 satellite, signals 1C 5Q
navigation2.rnx: a RINEX navigation file
  span            2024-03-10 00:00:00 GPS to 2024-03-10 00:00:00 GPS
  ephemerides     1 GPS LNAV
`,
  });
});

test('writes thinned observations to standard output', async () => {
  const { status, stdout } = await pcvd(['convert', samplePath('version2.rnx.Z'), '--obs', '-', '--interval', '60']);
  expect(status).toBe(0);
  expect(stdout.match(/^> 2024 .{16}/gm)).toEqual(['0', '1', '2'].map((minute) => `> 2024 03 10 00 0${minute}  0.0`));
});

test.each([
  [['--obs', 'link'], 64, 'link: is an input and would be overwritten'],
  [['--obs', 'out', '--date', '2024-02-30'], 64, 'Give a date from 1980-01-06 on'],
  [['--sp3', 'out'], 65, 'day: is a RINEX observation file, not orbits'],
  [['--obs', 'none/out'], 1, 'none/out: cannot be written: its folder does not exist'],
])('%j gets one line and exit code %i, and changes nothing', async (args, status, message) => {
  const [day] = scratchFiles({ day: sample('version3.rnx') });
  const cwd = dirname(day);
  symlinkSync('day', `${cwd}/link`);
  const result = await pcvd(['convert', 'day', ...args], { cwd });
  expect(result).toEqual({ status, stdout: '', stderr: expect.stringMatching(/^pcvd: .*\n$/) });
  expect(result.stderr).toContain(message);
  expect([readdirSync(cwd), readFileSync(day, 'utf8')]).toEqual([['day', 'link'], sample('version3.rnx')]);
});
