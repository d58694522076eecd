import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { startBroker, watch } from '../../support/broker.js';
import { pcvd } from '../../support/cli.js';
import { writeConfig } from '../../support/node.js';
import { offsetAt, statusOf, storeOffsets } from '../../support/status.js';

test('shows a node that has no HTTP port, with the statistics of its files, and then that it is down', async () => {
  const { url } = await startBroker();
  const { client } = await watch(url);
  const retain = (status: object) =>
    client.publishAsync('pcvd/a/status', JSON.stringify(status), { qos: 1, retain: true });
  const config = writeConfig({ station: { name: 'a' }, receiver: { port: 'tty' }, mqtt: { url } });
  const results = Array.from({ length: 40 }, (_, n) => offsetAt(30 * (n - 39), 0.03 * n));
  storeOffsets(join(dirname(config), 'state'), results);

  await retain(statusOf({ problem: 'at b: \u001b[2Jthe port is silent' }));
  const { stdout, status } = await pcvd(['status', '--config', config]);
  expect(status).toBe(0);
  expect(stdout).toContain('\na - b: no result: at b: ?[2Jthe port is silent\n');
  expect(stdout).toMatch(/Last result -23.412 ns ± 0.071 ns · 2026-12-20T05:59:42Z/);
  expect(stdout).toMatch(/Frequency +1.00e-12, from 40 locked results/);

  await retain({ online: false });
  const down = await pcvd(['status', '--json', '--config', config]);
  const problem = `a is offline: it has stopped or lost the broker ${url}`;
  expect([down.status, down.stderr]).toEqual([1, `pcvd: ${problem}\n`]);
  expect(JSON.parse(down.stdout)).toEqual({ online: false, node: 'a', problem });
});
