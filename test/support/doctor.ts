import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';
import { expect, onTestFinished } from 'vitest';
import { diagnose } from '../../src/service/doctor/doctor.js';
import { formatFinding } from '../../src/service/doctor/finding.js';
import { scratchDir } from './cli.js';

/** A receiver on loopback that sends each client these chunks, one after another, and then stays connected. */
export async function tcpReceiver(chunks: (Uint8Array | string)[]) {
  const server = createServer(async (socket) => {
    socket.on('error', () => undefined);
    for (const chunk of chunks) await new Promise((resolve) => socket.write(chunk, () => setTimeout(resolve, 2)));
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close());
  return `tcp://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

/** What `pcvd doctor` prints, with each finding on one line: `FAIL port text -> remedy`. */
export async function doctor(configPath: string, { listenS = 40, root = scratchDir() } = {}) {
  const lines: string[] = [];
  for await (const finding of diagnose(configPath, { listenS, root }))
    lines.push(formatFinding(finding).replace(/\s+/g, ' '));
  return lines.join('\n');
}

/** For a check that listens to the end: if a busy machine let it hear too little, it listens longer. */
export async function expectFinding(configPath: string, finding: RegExp, root?: string) {
  let report = '';
  for (const listenS of [0.3, 2, 8, 20])
    if (finding.test((report = await doctor(configPath, { listenS, root })))) break;
  expect(report).toMatch(finding);
  return report;
}
