import { execFileSync } from 'node:child_process';
import { readdirSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { startMosquitto, watch } from '../support/broker.js';
import { pcvd } from '../support/cli.js';
import { hasRealData } from '../support/data.js';
import { seededRandom } from '../support/mutate.js';
import { expectOpposite, offsetRows, runNode, writeConfig } from '../support/node.js';
import { expectSolvedRows, realConfig, solvedRows } from '../support/real-pair.js';
import { until } from '../support/until.js';

type Watcher = Awaited<ReturnType<typeof watch>>;

async function bothPublishTheLastEpoch(watcher: Watcher, logs: () => string) {
  const lastGpsSeconds = Number((await solvedRows()).at(-1)!.gps_seconds);
  const topics = ['pcvd/opec/offset/tlse', 'pcvd/tlse/offset/opec'];
  await until(() => topics.every((topic) => watcher.last(topic)?.gps_seconds === lastGpsSeconds), logs);
  return topics.map(watcher.json);
}

/** Of the epochs that both lists hold. */
function expectNoContradiction([first, second]: { gps_seconds: number }[][]) {
  const shared = (rows: typeof first, others: typeof first) =>
    [...new Map(rows.map((row) => [row.gps_seconds, row])).values()].filter((row) =>
      others.some((other) => other.gps_seconds === row.gps_seconds),
    );
  expectOpposite(shared(first, second), shared(second, first));
}

describe.skipIf(!hasRealData)('a link', () => {
  test('keeps publishing, and says so, when one disk fills up and the other cannot be written at all', async () => {
    const { url } = await startMosquitto();
    const watcher = await watch(url);
    const opec = realConfig('opec', 700, { mqtt: { url } });
    const tlse = realConfig('tlse', 700, { mqtt: { url } });
    writeFileSync(join(dirname(tlse), 'state'), 'a file in place of the folder');
    const nodes = [runNode(opec), runNode(tlse)];
    await until(() => watcher.last('pcvd/opec/offset/tlse'));
    // The kernel now refuses to let any file of this process grow.
    execFileSync('prlimit', [`--pid=${nodes[0].pid}`, '--fsize=0']);
    const published = await bothPublishTheLastEpoch(watcher, () => nodes[0].log + nodes[1].log);
    expectNoContradiction(published);
    expect(published[0].length).toBeGreaterThan(100);
    for (const [end, name] of ['opec', 'tlse'].entries()) {
      const problem = await until(() => watcher.last(`pcvd/${name}/status`).storage.problem);
      expect(problem).toContain('/state');
      expect(watcher.json(`pcvd/${name}/event`).map(({ kind }) => kind)).toContain('storage');
      expect(await nodes[end].stop()).toBe(0);
      expect(nodes[end].warnings().join()).toContain('/state');
    }
  });

  test('goes on, and says so, when a power failure has cut every state file short', async () => {
    const { url } = await startMosquitto();
    const watcher = await watch(url);
    const [opec, tlse] = [realConfig('opec', 0, { mqtt: { url } }), realConfig('tlse', 700, { mqtt: { url } })];
    const nodes = [runNode(opec), runNode(tlse)];
    await until(() => offsetRows(tlse, 'opec').length > 5);
    await nodes[1].stop();
    const state = join(dirname(tlse), 'state');
    for (const name of readdirSync(state, { recursive: true, encoding: 'utf8' })) {
      const stats = statSync(join(state, name));
      if (stats.isFile()) truncateSync(join(state, name), stats.size - 20);
    }
    nodes[1] = runNode(tlse);
    expectNoContradiction(await bothPublishTheLastEpoch(watcher, () => nodes[0].log + nodes[1].log));
    expect(await until(() => watcher.last('pcvd/tlse/status').storage?.problem)).toContain('cut short');
  });

  test('gives the rows of solve over a network that drops, repeats, delays and reorders', async () => {
    const { url } = await startMosquitto();
    // Each node has a prefix of its own, so it hears only what this relay passes on.
    const relay = await watch(url, 'lab/#');
    const random = seededRandom(17);
    relay.client.on('message', (topic, payload) => {
      const [, side, node, ...rest] = topic.split('/');
      if (side !== node || !['obs', 'sync'].includes(rest[0])) return;
      const onward = ['lab', node === 'opec' ? 'tlse' : 'opec', node, ...rest].join('/');
      const copies = random() < (rest[0] === 'obs' ? 0.2 : 0.05) ? 0 : 1 + Number(random() < 0.3);
      for (let copy = 0; copy < copies; copy++) {
        setTimeout(() => relay.client.connected && relay.client.publish(onward, payload), 150 * random());
      }
    });
    const [opec, tlse] = (['opec', 'tlse'] as const).map((name) =>
      realConfig(name, 1000, { mqtt: { url, prefix: `lab/${name}` } }),
    );
    const nodes = [runNode(opec), runNode(tlse)];
    await expectSolvedRows(opec, tlse, () => nodes[0].log + nodes[1].log);
  });
});

test('two nodes of one name both say so and stay connected, and one storage folder serves one node', async () => {
  const { url } = await startMosquitto();
  const watcher = await watch(url);
  const tables = { station: { name: 'clone' }, receiver: { port: 'none' }, link: { peers: ['b'] }, mqtt: { url } };
  const configs = [writeConfig(tables), writeConfig(tables)];
  const nodes = configs.map((config) => runNode(config));
  await until(() => nodes.every(({ log }) => log.includes('two running nodes have the name clone')));
  await until(() => watcher.last('pcvd/clone/status').links[0].problem?.includes('another station.name'));
  expect(new Set(watcher.json('pcvd/clone/status').map(({ broker }) => broker.connections))).toEqual(new Set([1]));

  expect(await pcvd(['run', '--config', configs[0]])).toMatchObject({
    status: 78,
    stderr: expect.stringContaining('storage.dir: another'),
  });

  // The will of the one that dies must not leave the other looking offline.
  await nodes[0].stop('SIGKILL');
  await until(() => watcher.json('pcvd/clone/status').some(({ online }) => !online));
  await until(() => watcher.last('pcvd/clone/status').online);
});
