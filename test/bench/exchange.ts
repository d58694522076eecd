/** The exchange with the real filter, signatures and disk, on simulated packets of 25 satellites, without a broker. */
import { execFileSync } from 'node:child_process';
import { generateKeyPairSync, type KeyObject } from 'node:crypto';
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { DiskStorage } from '../../src/io/storage/disk-storage.js';
import { Exchange } from '../../src/link/exchange/exchange.js';
import type { ExchangeStorage } from '../../src/link/exchange/storage.js';
import { MemoryStorage } from '../link/exchange/memory-storage.js';
import { skyReduction } from '../link/exchange/sky.js';
import { seededRandom } from '../support/mutate.js';

const ROOT = join(import.meta.dirname, '../..');
const DAY = 2880;
const PAGE_BYTES = 4096;
const folder = fs.mkdtempSync(join(tmpdir(), 'pcvd-bench-'));
const random = seededRandom(1);

/** Digits that compress no better than a station's state of 3 kB does. */
const stationState = () => JSON.stringify(Array.from({ length: 160 }, random));

class Network {
  nowMs = 0;
  isUp = true;
  readonly nodes = new Map<
    string,
    { exchange: Exchange; peers: string[]; offsets: number; busyMs: number; cpuMs: number }
  >();
  private readonly keys = new Map<string, { publicKey: KeyObject; privateKey: KeyObject }>();
  private readonly inFlight: (() => void)[] = [];

  add(name: string, peers: string[], storage: ExchangeStorage) {
    const post = (to: string, deliver: (exchange: Exchange) => void) =>
      this.isUp && this.inFlight.push(() => this.call(to, deliver));
    const listeners = () => [...this.nodes].filter(([, other]) => other.peers.includes(name));
    const exchange = new Exchange({
      name,
      peers: peers.map((peer) => ({ name: peer, publicKey: this.keysOf(peer).publicKey })),
      privateKey: this.keysOf(name).privateKey,
      storage,
      output: {
        packet: (bytes) => listeners().forEach(([to]) => post(to, (e) => e.receivePacket(name, bytes, this.nowMs))),
        sync: (to, bytes) => post(to, (e) => e.receiveSync(name, bytes, this.nowMs)),
        offset: () => node.offsets++,
        event: ({ text }) => console.log(`unexpected: ${text}`),
        peerDescription: () => undefined,
      },
    });
    const node = { exchange, peers, offsets: 0, busyMs: 0, cpuMs: 0 };
    this.nodes.set(name, node);
    return node;
  }

  epoch(index: number, ticks = 12) {
    for (const name of this.nodes.keys()) {
      const [reduction, state] = [skyReduction(name, 1_481_781_600 + 30 * index), stationState()];
      this.call(name, (exchange) => exchange.addReduction(reduction, state, this.nowMs));
    }
    for (let tick = 0; tick < ticks; tick++) {
      this.each((exchange) => exchange.tick(this.nowMs));
      this.nowMs += 30_000 / ticks;
    }
  }

  each(action: (exchange: Exchange) => void) {
    this.deliver();
    for (const name of this.nodes.keys()) this.call(name, action);
    this.deliver();
  }

  private deliver() {
    while (this.inFlight.length > 0) this.inFlight.shift()!();
  }

  private call(name: string, action: (exchange: Exchange) => void) {
    const node = this.nodes.get(name)!;
    const [startMs, startUsage] = [performance.now(), process.cpuUsage()];
    action(node.exchange);
    const { user, system } = process.cpuUsage(startUsage);
    node.cpuMs += (user + system) / 1000;
    node.busyMs += performance.now() - startMs;
  }

  private keysOf(name: string) {
    if (!this.keys.has(name)) this.keys.set(name, generateKeyPairSync('ed25519'));
    return this.keys.get(name)!;
  }
}

function expectOffsets(count: number, expected: number) {
  if (count !== expected) throw new Error(`${count} offsets in place of ${expected}`);
}

function catchUp() {
  const network = new Network();
  const a = network.add('a', ['b'], new DiskStorage(join(folder, 'catch-up-a')));
  const b = network.add('b', ['a'], new DiskStorage(join(folder, 'catch-up-b')));
  network.epoch(0);
  network.isUp = false;
  for (let index = 1; index <= DAY; index++) network.epoch(index, 1);
  network.isUp = true;
  a.busyMs = a.cpuMs = 0;
  const [startMs, { syncSent }] = [performance.now(), a.exchange.status(0).counters];
  network.each((exchange) => exchange.connected(network.nowMs));
  const bothS = (performance.now() - startMs) / 1000;
  expectOffsets(a.offsets + b.offsets, 2 * (DAY + 1));
  const messages = a.exchange.status(0).counters.syncSent - syncSent;
  console.log(
    `A day's backlog: ${(a.busyMs / 1000).toFixed(2)} s for one node, serving its peer too (limit 5), ` +
      `${(a.cpuMs / 1000).toFixed(2)} s of CPU; ` +
      `${bothS.toFixed(2)} s for both on one core; ${messages} messages each`,
  );
}

function manyPeers(isListed: boolean) {
  const network = new Network();
  const names = Array.from({ length: 100 }, (_, index) => `peer-${index}`);
  const hub = network.add('hub', isListed ? names : [], new DiskStorage(join(folder, `hub-${isListed}`)));
  const peers = names.map((name) => network.add(name, ['hub'], new MemoryStorage()));
  const timesMs = Array.from({ length: 45 }, (_, index) => {
    hub.busyMs = 0;
    if (index === 5) hub.cpuMs = 0;
    network.epoch(index, 120);
    return hub.busyMs;
  }).slice(5);
  expectOffsets(hub.offsets + peers[99].offsets, isListed ? 4545 : 45);
  const meanMs = timesMs.reduce((sum, timeMs) => sum + timeMs) / timesMs.length;
  const spread = `median ${timesMs.toSorted((x, y) => x - y)[20].toFixed(1)}, longest ${Math.max(...timesMs).toFixed(0)}`;
  const cpu = (hub.cpuMs / timesMs.length).toFixed(1);
  const limit = isListed ? ', with digests and checkpoints (limit 100)' : '';
  console.log(
    `100 ${isListed ? 'peers' : 'followers'}: ${meanMs.toFixed(1)} ms an epoch${limit}; ${spread}; CPU ${cpu}`,
  );
}

/** Counts each write as the whole pages that it touches, and each sync of a folder as one more. */
function countPages(action: () => void) {
  const { writeSync, fsyncSync } = fs;
  let pages = 0;
  Object.assign(fs, {
    writeSync(descriptor: number, bytes: Uint8Array, offset: number, length: number, position: number | null) {
      const at = position ?? fs.fstatSync(descriptor).size;
      pages += Math.ceil((at + length) / PAGE_BYTES) - Math.floor(at / PAGE_BYTES);
      return writeSync(descriptor, bytes, offset, length, position);
    },
    fsyncSync(descriptor: number) {
      if (fs.fstatSync(descriptor).isDirectory()) pages++;
      fsyncSync(descriptor);
    },
  });
  syncBuiltinESMExports();
  action();
  Object.assign(fs, { writeSync, fsyncSync });
  syncBuiltinESMExports();
  return pages;
}

function bytesOfADay() {
  const network = new Network();
  const a = network.add('a', ['b'], new DiskStorage(join(folder, 'day')));
  const b = network.add('b', ['a'], new MemoryStorage(10));
  const pages = countPages(() => {
    for (let index = 0; index < DAY; index++) network.epoch(index);
  });
  expectOffsets(a.offsets, DAY);
  const megabytes = (bytes: number) => `${(bytes / 1e6).toFixed(1)} MB`;
  console.log(`Written in a day, one link at 30 s, in whole 4 kB pages: ${megabytes(pages * PAGE_BYTES)} (limit 50)`);
  const [sent, peers] = [a, b].map(({ exchange }) => exchange.status(0).counters);
  const messages = `${sent.packetsSent} packets and ${sent.syncSent} sync messages`;
  console.log(`Sent in a day: ${megabytes(sent.bytesSent)} in ${messages}; by the peer ${megabytes(peers.bytesSent)}`);
}

function month() {
  const [source, built] = ['test/bench/exchange-month.ts', '.cache/bench'];
  const flags = ['--ignoreConfig', '--noCheck', '--module', 'nodenext', '--target', 'es2023', '--rootDir', '.'];
  execFileSync('npx', ['tsc', ...flags, '--outDir', built, source], { cwd: ROOT, stdio: 'inherit' });
  console.log('30 simulated days, both nodes in one process, 6 satellites:');
  const script = join(ROOT, built, source.replace(/ts$/, 'js'));
  execFileSync(process.execPath, ['--expose-gc', script, join(folder, 'month'), '30'], { stdio: 'inherit' });
}

const PARTS = { catchUp, peers: () => [true, false].forEach(manyPeers), bytesOfADay, month };
try {
  const wanted = process.argv.slice(2);
  for (const [name, run] of Object.entries(PARTS)) if (wanted.length === 0 || wanted.includes(name)) run();
} finally {
  fs.rmSync(folder, { recursive: true, force: true });
}
