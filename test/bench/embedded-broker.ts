/** The memory of a node that hosts the broker and runs a simulated link, while one subscriber is away and one is stuck. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import mqtt from 'mqtt';
import { stringify } from 'smol-toml';
import { SYSTEMS } from '../../src/gnss/satellites.js';
import { freePort } from '../../src/service/demo/simulated-port.js';
import { Simulation } from '../../src/sim/simulation.js';
import { PAPER_SITES } from '../../src/sim/sites.js';
import { PCVD_BIN } from '../support/cli.js';
import { simulatedSbf, simulatedTables } from '../support/sim-nodes.js';
import { until } from '../support/until.js';

const OFFSETS = 200_000;
const AT_ONCE = 20;

const simulation = new Simulation({ systems: SYSTEMS }, [PAPER_SITES.xia6, PAPER_SITES.usud]);
const epochs = simulatedSbf(simulation, 1800);
const [root, port] = [mkdtempSync(join(tmpdir(), 'pcvd-bench-')), await freePort()];
const url = `mqtt://127.0.0.1:${port}`;
const nodes = simulation.sites.map(({ name }, end) => {
  const dir = join(root, name);
  mkdirSync(dir);
  writeFileSync(join(dir, 'day.sbf'), Buffer.concat(epochs.map(({ bytes }) => bytes[end])));
  const tables = simulatedTables(simulation, end, url, { replay: ['day.sbf'], speed: 0 });
  const more = { storage: { dir: 'state' }, pps: { source: 'off' }, ...(end === 0 && { broker: { port } }) };
  writeFileSync(join(dir, 'pcvd.toml'), stringify({ ...tables, ...more }));
  return spawn(PCVD_BIN, ['run', '--config', join(dir, 'pcvd.toml')], { stdio: 'ignore' });
});

function report(when: string) {
  const status = readFileSync(`/proc/${nodes[0].pid}/status`, 'utf8');
  const mib = (key: string) => (Number(new RegExp(`${key}:\\s*(\\d+)`).exec(status)![1]) / 1024).toFixed(0);
  console.log(`  ${when.padEnd(52)}${mib('VmRSS')} MiB, peak ${mib('VmHWM')} MiB`);
}

const client = mqtt.connect(url, { reconnectPeriod: 50 }).subscribe('pcvd/usud/offset/xia6');
let newest;
client.on('message', (_, payload) => (newest = JSON.parse(`${payload}`)));

/** A second client stands in for the months that the link would take to publish so many. */
async function publishOffsets(count: number) {
  const options = { qos: 1, retain: true } as const;
  for (let sent = 0; sent < count; sent += AT_ONCE) {
    const texts = Array.from({ length: AT_ONCE }, (_, n) =>
      JSON.stringify({ ...newest, gps_seconds: 30 * (sent + n) }),
    );
    await Promise.all(texts.map((text) => client.publishAsync('pcvd/usud/offset/other', text, options)));
  }
}

try {
  await until(() => newest?.gps_seconds === epochs.at(-1)!.gpsSeconds);
  console.log('embedded broker: the resident memory of its node');
  report('with one link');
  const absent = await mqtt.connectAsync(url, { clientId: 'absent', clean: false });
  await absent.subscribeAsync('pcvd/#', { qos: 1 });
  await absent.endAsync();
  for (const done of [OFFSETS / 2, OFFSETS]) {
    await publishOffsets(OFFSETS / 2);
    report(`after ${done} offsets for an absent subscriber`);
  }
  const stuck = await mqtt.connectAsync(url, { reconnectPeriod: 0 });
  await stuck.on('error', () => {}).subscribeAsync('pcvd/#');
  stuck.stream.unpipe().pause();
  await publishOffsets(OFFSETS / 4);
  report(`after ${OFFSETS / 4} more, for one that stopped reading`);
  stuck.end(true);
} finally {
  client.end(true);
  for (const node of nodes) if (node.kill()) await once(node, 'close');
  rmSync(root, { recursive: true, force: true });
}
