/** Gets a running node's status from outside: from its HTTP port if it has one, and else from the broker. */
import { once } from 'node:events';
import { get, type IncomingMessage } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { messageOf } from '../../gnss/errors.js';
import { connectToBroker } from '../../io/mqtt/connect.js';
import { networkFault } from '../../io/network-fault.js';
import { overviewOf } from '../../web/overview.js';
import { duration } from '../../web/words.js';
import type { NodeStatus } from '../../wire/messages.js';
import { Topics } from '../../wire/topics.js';
import type { Config } from '../config/schema.js';
import { brokerLogin } from '../config/settings.js';

const PATIENCE_MS = 5000;
/** A node publishes its status at least every 30 s. */
const STALE_S = 75;
const LOOPBACK_FOR = new Map([
  ['0.0.0.0', '127.0.0.1'],
  ['::', '::1'],
]);

/** Undefined unless it is the named node's status in a form that this release can show. */
function parseStatus(payload: Buffer, name: string): NodeStatus | 'offline' | undefined {
  try {
    const message = JSON.parse(payload.toString()) as { online: unknown };
    if (message.online === false) return 'offline';
    const status = message as NodeStatus;
    return overviewOf(status).node === name && Date.parse(status.time) > 0 ? status : undefined;
  } catch {
    return undefined;
  }
}

async function askPort({ http, station }: Config, port: number): Promise<NodeStatus> {
  const host = LOOPBACK_FOR.get(http.host) ?? http.host;
  const signal = AbortSignal.timeout(PATIENCE_MS);
  let payload: Buffer;
  try {
    const request = get({ host, port, path: '/status.json', agent: false, signal });
    const [response] = (await once(request, 'response')) as [IncomingMessage];
    request.on('error', () => undefined);
    payload = await buffer(response);
  } catch (error) {
    throw new Error(`${host} port ${port}: ${signal.aborted ? 'no answer' : networkFault(error)}`, { cause: error });
  }
  const status = parseStatus(payload, station.name);
  if (typeof status !== 'object') throw new Error(`${host} port ${port} is served by something else`);
  return status;
}

async function retainedStatus(config: Config): Promise<Buffer | undefined> {
  const client = await connectToBroker(brokerLogin(config));
  let timer: NodeJS.Timeout | undefined;
  const payload = await new Promise<Buffer | undefined>((resolve) => {
    const giveUp = (): void => resolve(undefined);
    timer = setTimeout(giveUp, PATIENCE_MS);
    client
      .on('message', (_, message) => resolve(message))
      .on('error', giveUp)
      .on('close', giveUp);
    client.subscribeAsync(new Topics(config.mqtt.prefix).status(config.station.name)).catch(giveUp);
  });
  clearTimeout(timer);
  await client.endAsync(true);
  return payload;
}

async function askBroker(config: Config): Promise<NodeStatus> {
  const { name } = config.station;
  const { url } = config.mqtt;
  const payload = await retainedStatus(config).catch((error: unknown) => {
    const verdict = config.broker
      ? `${name} does not answer, nor does the broker that it hosts`
      : `${name} cannot be asked`;
    throw new Error(`${verdict}: ${messageOf(error)}`, { cause: error });
  });
  if (!payload)
    throw new Error(`${name} has left no status on ${url}: it is not running, or this login may not read it`);
  const status = parseStatus(payload, name);
  if (status === 'offline') throw new Error(`${name} is offline: it has stopped or lost the broker ${url}`);
  if (!status) throw new Error(`the status of ${name} on ${url} cannot be read; the node may run another release`);
  const ageS = Math.floor((Date.now() - Date.parse(status.time)) / 1000);
  if (ageS > STALE_S) {
    const when = `${status.time}, ${duration(ageS)} ago`;
    throw new Error(`${name} last reported at ${when}: it has stopped or hangs, or its date differs from this host's`);
  }
  const aged = (sinceS: number | undefined): number | undefined =>
    sinceS === undefined ? undefined : sinceS + Math.max(0, ageS);
  return { ...status, links: status.links.map((link) => ({ ...link, offset_age_s: aged(link.offset_age_s) })) };
}

/** Throws an error that says in one line why there is no current status. */
export async function askNode(config: Config): Promise<NodeStatus> {
  const { port } = config.http;
  if (port === undefined) return askBroker(config);
  try {
    return await askPort(config, port);
  } catch (portFault) {
    return askBroker(config).catch((error: unknown) => {
      throw new Error(`${messageOf(error)} (its web page: ${messageOf(portFault)})`, { cause: error });
    });
  }
}
