/** Our files against independent programs: Debian's rtklib and ncompress. */
import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { LzwDecoder } from '../../src/files/lzw.js';
import { median } from '../../src/gnss/statistics.js';
import { norm, subtract, type Vector } from '../../src/gnss/vector.js';
import { pcvd, scratchDir } from '../support/cli.js';
import { dataPath, hasRealData, readData } from '../support/data.js';
import { seededRandom } from '../support/mutate.js';
import { allRecords, epochsOf } from '../support/rinex.js';

test.each([10, 12, 14, 16])('what `compress -b %i` packs is unpacked, through resets of its table', (bits) => {
  const random = seededRandom(bits);
  // Stretches of another alphabet make the packer clear its table, and the zeros make its longest strings.
  const stretch = (first: number, letters: number) =>
    Uint8Array.from({ length: 300_000 }, () => first + random() * letters);
  const plain = Buffer.concat([stretch(48, 10), stretch(0, 256), Buffer.alloc(500_000), stretch(97, 3)]);
  const packed = execFileSync('compress', ['-f', '-c', '-b', String(bits)], { input: plain, maxBuffer: 1e8 });
  expect(Buffer.concat([...new LzwDecoder().push(packed)]).equals(plain)).toBe(true);
});

describe.skipIf(!hasRealData)('RTKLIB reads what `convert --obs` writes', () => {
  async function converted(input: string) {
    const dir = scratchDir();
    expect((await pcvd(['convert', dataPath(input), '--obs', 'ours.obs'], { cwd: dir })).status).toBe(0);
    const rtklib = (program: string, args: string) =>
      execFileSync(program, args.split(' '), { cwd: dir, stdio: 'ignore' });
    const positions = (obs: string) => {
      rtklib('rnx2rtkp', `-p 0 -sys G,E,C -e -o out.pos ${obs} orbits.nav`);
      const rows = readFileSync(join(dir, 'out.pos'), 'utf8').match(/^\d.*/gm) ?? [];
      return rows.map((row) => row.trim().split(/\s+/).slice(2, 5).map(Number) as unknown as Vector);
    };
    return { dir, rtklib, positions };
  }

  test.each([
    ['sbf/log_0000', '.sbf'],
    ['ubx/20230919-114418', '.ubx'],
    ['rtcm3/20221213-010900', '.rtcm'],
  ])('and finds the positions of its own conversion of %s', async (name, extension) => {
    const { dir, positions } = await converted(`receivers/${name}${extension}`);
    writeFileSync(join(dir, 'theirs.obs'), readData(`receivers/${name}.convbin.obs.gz`));
    // RTKLIB's conversion has systems that ours passes over, so it gets no orbits for them.
    const navigation = readData(`receivers/${name}.convbin.nav.gz`).toString();
    writeFileSync(join(dir, 'orbits.nav'), navigation.replace(/^[IJRS]\d\d \d{4} .*\r?\n( .*\r?\n)+/gm, ''));
    const [ours, theirs] = [positions('ours.obs'), positions('theirs.obs')];
    expect(theirs.length).toBeGreaterThan(5);
    expect(ours.length).toBeGreaterThanOrEqual(theirs.length);
    expect(
      median(theirs.map((positionM) => Math.min(...ours.map((our) => norm(subtract(our, positionM)))))),
    ).toBeLessThan(0.01);
  });

  test('and writes the same codes and phases back', async () => {
    const { dir, rtklib } = await converted('links/2022-001/TLSE00FRA_R_20220010000_01H_30S_MO.rnx.gz');
    rtklib('convbin', '-r rinex -v 3.04 -f 6 -o back.obs ours.obs');
    const values = async (name: string) =>
      epochsOf(await allRecords([join(dir, name)])).flatMap(({ time, satellites }) =>
        satellites.flatMap(({ satellite, signals }) =>
          signals.map(
            ({ code, rangeM, phaseCycles }) => `${time.seconds} ${satellite} ${code} ${rangeM} ${phaseCycles}`,
          ),
        ),
      );
    const [ours, back] = [await values('ours.obs'), await values('back.obs')];
    expect(ours.length).toBeGreaterThan(10_000);
    expect(back.toSorted()).toEqual(ours.toSorted());
  });
});
