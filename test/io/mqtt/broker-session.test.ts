import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { BrokerSession } from '../../../src/io/mqtt/broker-session.js';
import type { BrokerLogin } from '../../../src/io/mqtt/connect.js';
import { Outbox } from '../../../src/io/mqtt/outbox.js';
import { freePort, startBroker, watch } from '../../support/broker.js';
import { scratchDir } from '../../support/cli.js';
import { until } from '../../support/until.js';

const WILL = { topic: 'pcvd/a/status', payload: '{"online":false}', retain: true };

function startSession(login: Omit<BrokerLogin, 'name'>, onConnected = () => {}) {
  const heard: string[] = [];
  const session = new BrokerSession({
    login: { name: 'a', ...login },
    will: WILL,
    filters: ['pcvd/b/obs'],
    onConnected: () => (session.deliver({ ...WILL, payload: '{"online":true}' }, () => {}), onConnected()),
    onMessage: (_, payload) => heard.push(payload.toString()),
  });
  session.start();
  onTestFinished(() => session.stop());
  return { session, heard };
}

function passwordFile(text: string) {
  const path = join(scratchDir(), 'password');
  writeFileSync(path, text);
  return path;
}

test('starts before the broker, subscribes again after its restart, and leaves its will', async () => {
  const port = await freePort();
  const url = `mqtt://127.0.0.1:${port}`;
  const { session, heard } = startSession({ url });
  expect(await until(() => session.problem)).toBe(`broker ${url}: connection refused`);
  const first = await startBroker({ port });
  await until(() => session.connected && session.problem === undefined);
  await first.close();
  await until(() => !session.connected && session.problem);

  await startBroker({ port });
  await until(() => session.connections === 2);
  const watcher = await watch(url);
  watcher.client.publish('pcvd/b/obs', 'packet');
  await until(() => heard.includes('packet'));
  await session.stop();
  await until(() => watcher.last(WILL.topic)?.online === false);
});

test('retries a refused login with the password that the file now holds', async () => {
  const { url } = await startBroker({ passwordFiles: { a: passwordFile('right\n') } });
  const own = passwordFile('wrong-secret');
  const { session } = startSession({ url, username: 'a', passwordFile: own });
  expect(await until(() => session.problem)).toBe(
    `broker ${url}: refused the login of "a"; check username and password_file`,
  );
  writeFileSync(own, '\ufeffright\r\n');
  await until(() => session.connected && session.problem === undefined);
});

test('names the ACL when an MQTT 3.1.1 broker hangs up on its messages', async () => {
  const path = passwordFile('x');
  const { url } = await startBroker({ passwordFiles: { b: path } });
  const { session } = startSession({ url, username: 'b', passwordFile: path });
  expect(await until(() => session.problem)).toContain('check that its ACL lets this user write pcvd/a/status');
});

test('an outbox keeps its newest items while the broker is away, and delivers them in order', async () => {
  const port = await freePort();
  const dropped: number[] = [];
  const taken: number[] = [];
  const { session } = startSession({ url: `mqtt://127.0.0.1:${port}` }, () => outbox.resume());
  const outbox = new Outbox<{ n: number }>(session, {
    limit: 300,
    window: () => 7,
    publicationOf: ({ n }) => (taken.push(n), { topic: 'pcvd/a/n', payload: String(n), retain: true }),
    onDropped: ({ n }) => dropped.push(n),
  });
  const numbers = Array.from({ length: 1000 }, (_, n) => n);
  for (const n of numbers) outbox.add({ n });
  expect(outbox.size).toBe(300);
  const { url } = await startBroker({ port });
  await until(() => outbox.size === 0);
  expect([...dropped, ...taken]).toEqual(numbers);
  const watcher = await watch(url);
  await until(() => watcher.last('pcvd/a/n') === 999);
});
