/** One attempt to connect to a broker, and its failures in words. */
import { randomBytes } from 'node:crypto';
import type { Socket } from 'node:net';
import mqtt, { type IClientOptions, type MqttClient } from 'mqtt';
import { messageOf } from '../../gnss/errors.js';
import { networkFault } from '../network-fault.js';
import { readPassword, readTls, type TlsFiles } from './secrets.js';

export interface BrokerLogin extends TlsFiles {
  readonly url: string;
  /** The node's name, for the client identifier. */
  readonly name: string;
  readonly username?: string;
  readonly passwordFile?: string;
}

/** Twice the largest sync message. A broker that speaks MQTT 5 withholds anything larger. */
export const MAX_MESSAGE_BYTES = 1 << 20;

const CONNECT_TIMEOUT_MS = 15_000;
const KEEPALIVE_S = 30;
/** Return codes of MQTT 3.1.1 (section 3.2.2.3) and reason codes of MQTT 5 (section 3.2.2.2). */
const WRONG_VERSION = [1, 132];
const LOGIN_REFUSED = [4, 5, 134, 135];
const UNTRUSTED = /^(UNABLE_TO_|SELF_SIGNED_|DEPTH_ZERO_|CERT_|INVALID_(CA|PURPOSE))/;

/** Random, so that two nodes of one name do not throw each other off the broker. */
export function newClientId(name: string): string {
  return `pcvd-${name}-${randomBytes(4).toString('hex')}`;
}

/** Reads the secrets. Throws a ConfigError that names the file at fault. */
export async function readCredentials(login: BrokerLogin): Promise<IClientOptions> {
  const password = login.passwordFile === undefined ? undefined : await readPassword(login.passwordFile);
  return { username: login.username, password, ...(await readTls(login)) };
}

/**
 * The client neither reconnects nor queues. Throws an Error whose message gives the cause in words.
 * MQTT 5 comes first, since only there does a broker say that it refused a message.
 */
export async function connectToBroker(
  login: BrokerLogin,
  options: Pick<IClientOptions, 'clientId' | 'will'> = {},
  signal?: AbortSignal,
): Promise<MqttClient> {
  const common = { clientId: newClientId(login.name), ...options, ...(await readCredentials(login)) };
  const properties = { maximumPacketSize: MAX_MESSAGE_BYTES };
  try {
    return await attempt(login.url, { ...common, protocolVersion: 5, properties }, signal).catch((error: unknown) => {
      if (!mayLackVersion5(error)) throw error;
      return attempt(login.url, { ...common, protocolVersion: 4 }, signal);
    });
  } catch (error) {
    throw new Error(`broker ${login.url}: ${connectionFault(error, login)}`, { cause: error });
  }
}

class Hangup extends Error {}

function codeOf(error: unknown): string | number | undefined {
  return (error as { code?: string | number }).code;
}

function mayLackVersion5(error: unknown): boolean {
  return error instanceof Hangup || WRONG_VERSION.includes(Number(codeOf(error)));
}

function attempt(url: string, options: IClientOptions, signal: AbortSignal | undefined): Promise<MqttClient> {
  signal?.throwIfAborted();
  const { protocol, hostname, port } = new URL(url);
  const client = mqtt.connect({
    protocol: protocol === 'mqtts:' ? 'mqtts' : 'mqtt',
    host: hostname.replace(/^\[|\]$/g, ''),
    port: port === '' ? undefined : Number(port),
    reconnectPeriod: 0,
    queueQoSZero: false,
    keepalive: KEEPALIVE_S,
    connectTimeout: CONNECT_TIMEOUT_MS,
    // The cache holds a buffer for each of 65,536 numbers.
    writeCache: false,
    ...options,
  });
  // Without this, a small message waits for the acknowledgement of the one before it: up to 40 ms.
  (client.stream as Socket).setNoDelay(true);
  return new Promise((resolve, reject) => {
    const settle = (error?: Error): void => {
      client.off('close', hangUp).off('error', settle);
      signal?.removeEventListener('abort', hangUp);
      if (error) {
        client.end(true);
        reject(error);
      } else resolve(client);
    };
    const hangUp = (): void => settle(new Hangup('closed the connection before the login; check the scheme and port'));
    client.once('connect', () => settle());
    client.on('close', hangUp).on('error', settle);
    signal?.addEventListener('abort', hangUp);
  });
}

function connectionFault(error: unknown, login: BrokerLogin): string {
  const code = codeOf(error) ?? '';
  if (typeof code === 'number') {
    if (!LOGIN_REFUSED.includes(code)) return messageOf(error).replace('Connection refused', 'refused the connection');
    const who = login.username === undefined ? 'a login without a name' : `the login of "${login.username}"`;
    return `refused ${who}; check username and password_file`;
  }
  const today = `this host's date is ${new Date().toISOString().slice(0, 10)}`;
  if (code === 'CERT_NOT_YET_VALID') return `its certificate is not yet valid; ${today}, so check the clock`;
  if (code === 'CERT_HAS_EXPIRED') return `its certificate has expired; ${today}`;
  if (code === 'ERR_TLS_CERT_ALTNAME_INVALID') return 'its certificate is for another host name';
  if (UNTRUSTED.test(code)) return `its certificate is not trusted (${messageOf(error)}); check ca_file`;
  if (code.includes('_ALERT_')) return `refused the TLS connection (${code}); check cert_file and key_file`;
  if (code.startsWith('ERR_SSL_')) return 'does not answer in TLS; check the scheme and port';
  if (code === 'ECONNRESET' || code === 'EPIPE') return 'closed the connection; check the scheme, port and cert_file';
  return messageOf(error) === 'connack timeout' ? 'does not answer' : networkFault(error);
}
