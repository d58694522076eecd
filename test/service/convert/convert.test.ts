import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { sp3Parser } from '../../../src/files/sp3.js';
import { norm, subtract } from '../../../src/gnss/vector.js';
import { convert, type ConvertJob } from '../../../src/service/convert/convert.js';
import { parse, sample, samplePath } from '../../files/samples.js';
import { scratchFiles } from '../../io/inputs/scratch.js';
import { B2B_RECORDINGS, expectedB2bOrbits, realB2bPages } from '../../support/b2b-pages.js';
import { scratchDir } from '../../support/cli.js';
import { dataPath, hasRealData } from '../../support/data.js';
import { allRecords, epochsOf } from '../../support/rinex.js';
import { b2bCapture } from './b2b-capture.js';

async function run(job: ConvertJob, nearGpsSeconds?: number) {
  const notices: string[] = [];
  await convert(job, { onNotice: (text) => notices.push(text), nearGpsSeconds });
  return notices;
}

test('an output is replaced, and compressed if its name says so', async () => {
  const [obs] = scratchFiles({ 'day.rnx.gz': 'old' });
  await run({ inputs: [samplePath('navigation3.rnx'), samplePath('version3.crx')], obs });
  expect(readFileSync(obs)[0]).toBe(0x1f);
  expect(await allRecords([obs])).toEqual(await allRecords([samplePath('version3.rnx')]));
  expect(readdirSync(dirname(obs))).toEqual(['day.rnx.gz']);
});

test('a fault late in the input leaves the old output as it was', async () => {
  const [input, obs] = scratchFiles({ input: `${sample('version3.rnx')}rubbish\n`, out: 'old' });
  await expect(run({ inputs: [input], obs })).rejects.toThrow('input: line 65: expected an epoch but found "rubbish"');
  expect([readFileSync(obs, 'utf8'), readdirSync(dirname(obs))]).toEqual(['old', ['input', 'out']]);
});

test('outputs and inputs that make no sense are refused', async () => {
  const out = join(scratchDir(), 'out');
  const inputs = [samplePath('version3.rnx')];
  await expect(run({ inputs, obs: out, sp3: out })).rejects.toThrow('--obs and --sp3 name the same output');
  await expect(run({ inputs, obs: dirname(out) })).rejects.toThrow('is a folder');
  await expect(run({ inputs, obs: out, intervalS: 86_399 })).rejects.toThrow('at a multiple of 86399 s');
  await expect(run({ inputs: [samplePath('orbits.sp3')], sp3: out })).rejects.toThrow('is an SP3 orbit file, not');
  await expect(run({ inputs: [samplePath('navigation4.rnx')], sp3: out })).rejects.toThrow('no PPP-B2b frames');
  expect(readdirSync(dirname(out))).toEqual([]);
});

describe.skipIf(!hasRealData)('real data', () => {
  test.each(['2023-223', '2025-046'] as const)(
    'the pages of %s give the orbits of cssrlib to 2 mm',
    async (recording) => {
      const pages = realB2bPages(recording, [59]);
      const half = pages.length >> 1;
      const [late, early, sp3] = scratchFiles({
        a: b2bCapture(pages.slice(half - 50)),
        b: b2bCapture(pages.slice(0, half)),
        out: '',
      });
      expect(await run({ inputs: [late, ...B2B_RECORDINGS[recording].navigation.map(dataPath), early], sp3 })).toEqual(
        [],
      );

      const written = new Map(
        parse(sp3Parser(), readFileSync(sp3)).items.flatMap((record) =>
          record.kind === 'precise' && !record.epoch.centreOfMass
            ? record.epoch.satellites.map((state) => [`${state.satellite} ${record.epoch.gpsSeconds}`, state] as const)
            : [],
        ),
      );
      const valid = expectedB2bOrbits(recording).filter((row) => row.valid);
      expect(valid.length).toBeGreaterThan(50);
      for (const { satellite, gpsSeconds, correctedM, correctedClockS } of valid) {
        const { positionM, clockS = correctedClockS } = written.get(`${satellite} ${gpsSeconds}`)!;
        expect(norm(subtract(positionM, correctedM))).toBeLessThan(0.002);
        expect(Math.abs(clockS - correctedClockS)).toBeLessThan(2e-12);
      }
    },
  );

  test('pages without their ephemerides give the reason, not an empty file', async () => {
    const [capture, sp3] = scratchFiles({ capture: b2bCapture(realB2bPages('2023-223', [59]).slice(0, 700)), out: '' });
    const otherDay = samplePath('navigation4.rnx');
    await expect(run({ inputs: [capture, otherDay], sp3 })).rejects.toThrow('no ephemeris is for that time');
    await expect(run({ inputs: [capture], sp3, intervalS: 86_400 })).rejects.toThrow('give a shorter --interval');
  });

  test('a capture’s observations survive conversion to the last printed digit', async () => {
    const [capture, obs] = [dataPath('receivers/ubx/20230919-114418.ubx'), join(scratchDir(), 'out')];
    await run({ inputs: [capture], obs });
    const values = async (path: string) =>
      epochsOf(await allRecords([path])).flatMap(({ time, satellites }) =>
        satellites.flatMap(({ signals }) =>
          signals
            .toSorted((a, b) => a.code.localeCompare(b.code))
            .flatMap(({ rangeM = 0, phaseCycles = 0 }) => [time.seconds + time.fraction, rangeM, phaseCycles]),
        ),
      );
    const [before, after] = [await values(capture), await values(obs)];
    expect(after).toHaveLength(before.length);
    expect(Math.max(...before.map((value, i) => Math.abs(value - after[i])))).toBeLessThan(0.000501);
  });

  test('RTCM without a week is dated by the other inputs, else by the caller, else by the host with a notice', async () => {
    // The observation messages alone: it is the ephemerides that name a week.
    const whole = readFileSync(dataPath('receivers/rtcm3/20221213-010900.rtcm'));
    const frames: Buffer[] = [];
    for (let at = whole.indexOf(0xd3); whole[at] === 0xd3 && frames.length < 20; at += 6 + whole.readUInt16BE(at + 1)) {
      const isMsm = whole.readUInt16BE(at + 3) >> 4 > 1070;
      if (isMsm) frames.push(whole.subarray(at, at + 6 + whole.readUInt16BE(at + 1)));
    }
    const [rtcm, obs] = scratchFiles({ rtcm: Buffer.concat(frames), out: '' });
    const firstDay = () => /^> (\d+ \d+ \d+)/m.exec(readFileSync(obs, 'utf8'))?.[1];
    const march2024 = 2305 * 604_800;

    await run({ inputs: [rtcm, dataPath('receivers/rtcm3/20221213-010900.convbin.nav.gz')], obs }, march2024);
    expect(firstDay()).toBe('2022 12 13');
    expect(await run({ inputs: [rtcm], obs }, march2024)).not.toContainEqual(expect.stringContaining('host'));
    expect(firstDay()).toBe('2024 03 12');
    expect(await run({ inputs: [rtcm], obs })).toContainEqual(expect.stringContaining("this host's date"));
  });
});
