import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { pcvd, scratchDir } from '../../support/cli.js';
import { freePort } from '../../support/broker.js';
import { writeConfig } from '../../support/node.js';

test('a faulty configuration is exit code 78, with a line for each fault', async () => {
  const config = writeConfig({ station: { name: 'a', nmae: 'b' }, receiver: { port: 'none' }, mqtt: {} });
  expect(await pcvd(['run', '--config', config])).toEqual({
    status: 78,
    stdout: '',
    stderr:
      `pcvd: ${config}: station.nmae: unknown key; did you mean station.name?\n` +
      `pcvd: ${config}: mqtt.url: is missing\n`,
  });
});

test('a replay of something else is exit code 65 and one line', async () => {
  const dir = scratchDir();
  writeFileSync(join(dir, 'notes.txt'), 'Nothing that a receiver would send.\n');
  const mqtt = { url: `mqtt://127.0.0.1:${await freePort()}` };
  const config = writeConfig({ station: { name: 'a' }, receiver: { replay: ['notes.txt'] }, mqtt }, dir);
  const { status, stderr } = await pcvd(['run', '--config', config]);
  expect(status).toBe(65);
  expect(stderr).toMatch(/^pcvd: \S+notes.txt: is not RINEX[^\n]+\n$/);
});
