/**
 * One reference, a `pcvd run` process, lists 2 or 200 peers on a mosquitto, with signatures and without. One peer is
 * such a process too, behind a relay that counts its bytes. The others run the real exchange and filter in this process,
 * each on its own connection, with copies of that peer's observations. The input is simulated; the measured epochs come
 * in real time.
 */
import { spawn, type ChildProcess } from 'node:child_process';
import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { connect, createServer, type AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import mqtt from 'mqtt';
import { stringify } from 'smol-toml';
import { SYSTEMS } from '../../src/gnss/satellites.js';
import { Exchange } from '../../src/link/exchange/exchange.js';
import { freePort, SimulatedPort } from '../../src/service/demo/simulated-port.js';
import { Simulation } from '../../src/sim/simulation.js';
import { PAPER_SITES } from '../../src/sim/sites.js';
import { decodePacket } from '../../src/wire/packet-codec.js';
import { publicKeyText } from '../../src/wire/signature.js';
import { MemoryStorage } from '../link/exchange/memory-storage.js';
import { PCVD_BIN } from '../support/cli.js';
import { simulatedSbf, simulatedTables } from '../support/sim-nodes.js';
import { until } from '../support/until.js';
import { cpuS, peakMib } from './usage.js';

/** An hour, in which the links lock and V8 compiles. */
const WARM_UP_EPOCHS = 120;
const MEASURED_EPOCHS = Number(process.argv[2] ?? 10);
const simulation = new Simulation({ systems: SYSTEMS }, [PAPER_SITES.xia6, PAPER_SITES.sha1]);
const { intervalS } = simulation.world;
const [REFERENCE, PEER] = simulation.sites.map(({ name }) => name);
const epochs = simulatedSbf(simulation, (WARM_UP_EPOCHS + MEASURED_EPOCHS) * intervalS);
const { privateKey } = generateKeyPairSync('ed25519');

const dir = mkdtempSync(join(tmpdir(), 'pcvd-bench-'));
const children: ChildProcess[] = [];
const endings: (() => unknown)[] = [];

function start(command: string, args: string[]) {
  children.unshift(
    spawn(command, args, { env: { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` }, stdio: 'ignore' }),
  );
  return children[0];
}

async function countingRelay(port: number) {
  const counts = { received: 0, sent: 0 };
  const server = createServer({ noDelay: true }, (node) => {
    const broker = connect({ port, host: '127.0.0.1', noDelay: true });
    node.on('data', ({ length }) => (counts.sent += length)).on('error', () => broker.destroy());
    broker.on('data', ({ length }) => (counts.received += length)).on('error', () => node.destroy());
    node.pipe(broker).pipe(node);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  endings.push(() => server.close());
  return { url: `mqtt://127.0.0.1:${(server.address() as AddressInfo).port}`, counts };
}

async function startNode(end: number, brokerPort: number, peers: string[], isSigned: boolean) {
  const [port, relay] = [await SimulatedPort.open(), await countingRelay(brokerPort)];
  endings.push(() => port.close());
  const tables = simulatedTables(simulation, end, relay.url, { port: port.url });
  const path = join(dir, `${brokerPort}-${end}.toml`);
  const signing = {
    key_file: 'key.pem',
    public_keys: Object.fromEntries(peers.map((peer) => [peer, publicKeyText(privateKey)])),
  };
  const more = { storage: { dir: `${brokerPort}-${end}` }, pps: { source: 'off' }, ...(isSigned && { signing }) };
  writeFileSync(path, stringify({ ...tables, link: { ...tables.link, peers }, ...more }));
  const { pid } = start(PCVD_BIN, ['run', '--config', path]);
  // Its status is the first thing of any size that it sends, once it has subscribed.
  await until(() => port.hasReader && relay.counts.sent > 1000 + 30 * peers.length);
  return { pid: pid!, port, counts: relay.counts };
}

async function startLightPeer(name: string, url: string, isSigned: boolean, whenFree: (work: () => void) => void) {
  const client = await mqtt.connectAsync(url);
  endings.push(() => client.end(true));
  const ignore = () => undefined;
  const exchange = new Exchange({
    name,
    peers: [{ name: REFERENCE }],
    privateKey: isSigned ? privateKey : undefined,
    storage: new MemoryStorage(),
    output: {
      packet: (bytes) => client.publish(`pcvd/${name}/obs`, Buffer.from(bytes)),
      sync: (to, bytes) => client.publish(`pcvd/${name}/sync/${to}`, Buffer.from(bytes)),
      offset: ignore,
      event: ({ text }) => console.log(`unexpected at ${name}: ${text}`),
      peerDescription: ignore,
    },
  });
  client.on('message', (topic, bytes) => {
    if (topic.endsWith('/obs')) whenFree(() => exchange.receivePacket(REFERENCE, bytes, performance.now()));
    else exchange.receiveSync(REFERENCE, bytes, performance.now());
  });
  await client.subscribeAsync([`pcvd/${REFERENCE}/obs`, `pcvd/${REFERENCE}/sync/${name}`]);
  exchange.connected(performance.now());
  const ticker = setInterval(() => exchange.tick(performance.now()), 500);
  endings.push(() => clearInterval(ticker));
  return { name, exchange };
}

async function startNetwork(size: number, isSigned: boolean) {
  const port = await freePort();
  const url = `mqtt://127.0.0.1:${port}`;
  const config = join(dir, `${port}.conf`);
  writeFileSync(config, `listener ${port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n`);
  start('mosquitto', ['-c', config]);
  const watcher = mqtt.connect(url, { reconnectPeriod: 50 });
  endings.push(() => watcher.end(true));
  await until(() => watcher.connected);
  await watcher.subscribeAsync([`pcvd/${PEER}/obs`, `pcvd/${REFERENCE}/offset/+`]);
  const names = Array.from({ length: size - 1 }, (_, index) => `peer-${index}`);
  // Real peers have their own processors. These wait with their filters until the reference has done its epoch.
  let held: (() => void)[] | undefined;
  const whenFree = (work: () => void) => (held ? held.push(work) : work());
  const others = await Promise.all(names.map((name) => startLightPeer(name, url, isSigned, whenFree)));
  const offsets = new Map<number, Set<string>>();
  watcher.on('message', (topic, bytes) => {
    if (topic.endsWith('/obs')) {
      const packet = decodePacket(bytes);
      for (const { name, exchange } of others) {
        exchange.addReduction({ ...packet, station: { ...packet.station, name } }, '', performance.now());
      }
    } else {
      const { gps_seconds: gpsSeconds } = JSON.parse(`${bytes}`);
      offsets.set(gpsSeconds, (offsets.get(gpsSeconds) ?? new Set()).add(topic));
    }
  });
  const nodes = [await startNode(0, port, [PEER, ...names], isSigned), await startNode(1, port, [REFERENCE], isSigned)];
  let epochsCpuS = 0;
  return {
    size,
    isSigned,
    nodes,
    async solve({ gpsSeconds, bytes }: (typeof epochs)[number]) {
      await until(() => nodes.every(({ port }) => port.hasReader));
      held = [];
      const beforeS = cpuS(nodes[0].pid);
      nodes.forEach((node, end) => node.port.send(bytes[end]));
      await until(
        () => offsets.get(gpsSeconds)?.size === size,
        () => `${size} offsets at ${gpsSeconds}, with ${offsets.get(gpsSeconds)?.size}`,
        120_000,
      );
      epochsCpuS += cpuS(nodes[0].pid) - beforeS;
      for (const work of held) work();
      held = undefined;
    },
    tally: () => [
      nodes[1].counts.received,
      nodes[0].counts.received,
      nodes[0].counts.sent,
      1e6 * cpuS(nodes[0].pid),
      1e6 * epochsCpuS,
    ],
  };
}

try {
  writeFileSync(join(dir, 'key.pem'), privateKey.export({ format: 'pem', type: 'pkcs8' }), { mode: 0o600 });
  const networks = [await startNetwork(2, true), await startNetwork(200, true), await startNetwork(200, false)];
  const solveInTurn = async (epoch: (typeof epochs)[number]) => {
    for (const { solve } of networks) await solve(epoch);
  };
  for (const epoch of epochs.slice(0, WARM_UP_EPOCHS)) await solveInTurn(epoch);
  await sleep(1000 * intervalS);
  const before = networks.map(({ tally }) => tally());
  for (const epoch of epochs.slice(WARM_UP_EPOCHS)) {
    await Promise.all([sleep(1000 * intervalS), solveInTurn(epoch)]);
  }
  console.log(
    `For each epoch of ${intervalS} s, over ${MEASURED_EPOCHS} epochs, with everything that happens between them:`,
  );
  const [few, many, plain] = networks.map(({ size, isSigned, nodes, tally }, index) => {
    const [peerKb, inKb, outKb, cpuMs, epochMs] = tally().map(
      (sum, at) => (sum - before[index][at]) / MEASURED_EPOCHS / 1000,
    );
    console.log(
      `  ${size} ${isSigned ? 'signing' : 'plain'} peers: a peer receives ${peerKb.toFixed(2)} kB; the reference receives ${inKb.toFixed(1)} kB, sends ` +
        `${outKb.toFixed(1)} kB, takes ${cpuMs.toFixed(0)} ms of CPU and has peaked at ${peakMib(nodes[0].pid).toFixed(0)} MiB`,
    );
    return { peerKb, allMs: cpuMs / size, epochMs: epochMs / size };
  });
  console.log(`A peer's bytes, 200 against 2: ${(many.peerKb / few.peerKb).toFixed(2)} (limit 1.2)`);
  for (const [kind, { epochMs, allMs }] of Object.entries({ signing: many, plain })) {
    console.log(
      `The reference's CPU for each of 200 ${kind} peers: ${epochMs.toFixed(2)} ms from its observations to its last ` +
        `offset (limit 1.5), ${allMs.toFixed(2)} ms in all`,
    );
  }
} finally {
  for (const end of endings) end();
  for (const child of children) if (child.kill()) await once(child, 'close');
  rmSync(dir, { recursive: true, force: true });
}
