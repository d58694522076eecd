import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, fstatSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { pcvd, PCVD_BIN, scratchDir } from '../../support/cli.js';
import { freePort, startBroker } from '../../support/broker.js';
import { writeConfig } from '../../support/node.js';
import { until } from '../../support/until.js';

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

test('into the journal it logs by priority and without times, and SIGTERM stops it cleanly', async () => {
  const dir = scratchDir();
  const { url } = await startBroker();
  const config = writeConfig({ station: { name: 'a' }, receiver: { port: 'none' }, mqtt: { url } }, dir);
  const journal = openSync(join(dir, 'journal'), 'w');
  const { dev, ino } = fstatSync(journal, { bigint: true });
  const env = { ...process.env, JOURNAL_STREAM: `${dev}:${ino}` };
  const child = spawn(process.execPath, [PCVD_BIN, 'run', '--config', config], {
    env,
    stdio: ['ignore', 'ignore', journal],
  });
  onTestFinished(() => (child.kill('SIGKILL'), closeSync(journal)));
  const lines = () => readFileSync(join(dir, 'journal'), 'utf8').trimEnd().split('\n');
  await until(() => lines().length === 2);
  child.kill('SIGTERM');
  expect(await once(child, 'close')).toEqual([0, null]);
  expect(lines()).toEqual([
    expect.stringMatching(/^<6>pcvd \S+ started as a: /),
    `<4>cannot open the receiver's port ${dir}/none: there is no such device`,
    '<6>stopped',
  ]);
});
