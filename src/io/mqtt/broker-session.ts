/** A connection to the broker that is made again, for ever, whenever it fails. It queues nothing. */
import { once } from 'node:events';
import type { MqttClient } from 'mqtt';
import { messageOf } from '../../gnss/errors.js';
import { pause } from '../pause.js';
import { connectToBroker, MAX_MESSAGE_BYTES, newClientId, type BrokerLogin } from './connect.js';
import { limitPacketSize } from './packet-size.js';

export interface Publication {
  readonly topic: string;
  readonly payload: string;
  readonly retain: boolean;
}

export interface SessionOptions {
  readonly login: BrokerLogin;
  /** The broker publishes it when the connection breaks. */
  readonly will: Publication;
  readonly filters: readonly string[];
  /** Called each time the subscriptions are in place. */
  readonly onConnected: () => void;
  readonly onMessage: (topic: string, payload: Buffer) => void;
}

const FIRST_RETRY_MS = 250;
const LAST_RETRY_MS = 8000;
/** Only a connection that lasted this long makes the next attempt prompt again. */
const STEADY_MS = 2000;
/** Beyond this, the broker has stopped reading, and what may be dropped is dropped. */
const MAX_UNSENT_BYTES = 4 << 20;
const MAX_UNACKNOWLEDGED = 256;

export class BrokerSession {
  connections = 0;
  /** How many deliveries the broker allows to be under way at once. */
  window = 1;
  private client: MqttClient | undefined;
  private connectionProblem: string | undefined;
  private readonly refusals = new Map<string, string>();
  /** The same for each attempt, so that the broker ends a broken connection when the next one comes. */
  private readonly clientId: string;
  private readonly stopping = new AbortController();
  private running: Promise<void> | undefined;

  constructor(private readonly options: SessionOptions) {
    this.clientId = newClientId(options.login.name);
  }

  get connected(): boolean {
    return this.client !== undefined;
  }

  get problem(): string | undefined {
    return this.connectionProblem ?? [...this.refusals.values()].at(0);
  }

  start(): void {
    this.running = this.run(this.stopping.signal);
  }

  /** At most once: dropped while the broker is away or does not keep up. */
  send(topic: string, payload: Uint8Array | string): void {
    if (!this.client || this.client.stream.writableLength > MAX_UNSENT_BYTES) return;
    this.client.publish(topic, typeof payload === 'string' ? payload : Buffer.from(payload));
  }

  /** `onAnswer` is called when the broker has taken or refused the message, and never if the connection breaks first. */
  deliver({ topic, payload, retain }: Publication, onAnswer: (taken: boolean) => void): void {
    const { client } = this;
    client?.publish(topic, payload, { qos: 1, retain }, (error) => {
      const isRefusal = typeof (error as { code?: unknown } | null)?.code === 'number';
      if (client !== this.client || (error && !isRefusal)) return;
      if (error) this.refusals.set(topic, this.fault(`refuses messages on ${topic} (${error.message}); check its ACL`));
      else this.refusals.delete(topic);
      onAnswer(!error);
    });
  }

  /** It says no farewell, so that the broker publishes the will. */
  async stop(): Promise<void> {
    this.stopping.abort();
    await this.running;
  }

  private async run(signal: AbortSignal): Promise<void> {
    const { login, will } = this.options;
    const options = { clientId: this.clientId, will: { ...will, qos: 1 as const } };
    for (let retryMs = FIRST_RETRY_MS; !signal.aborted; retryMs = Math.min(2 * retryMs, LAST_RETRY_MS)) {
      try {
        const client = await connectToBroker(login, options, signal);
        const startMs = performance.now();
        const cause = await this.serve(client, signal);
        if (performance.now() - startMs > STEADY_MS) retryMs = FIRST_RETRY_MS;
        this.connectionProblem = this.fault(cause);
      } catch (error) {
        this.connectionProblem = messageOf(error);
      }
      // The random share keeps many nodes from returning to a restarted broker at one instant.
      await pause(retryMs * (0.75 + Math.random() / 4), signal);
    }
  }

  /** Gives the reason why the connection ended. */
  private async serve(client: MqttClient, signal: AbortSignal): Promise<string> {
    const { filters, will, onMessage } = this.options;
    // In MQTT 3.1.1, closing the connection is the only way to refuse a message.
    let cause = `closed the connection at once; check that its ACL lets this user write ${will.topic}`;
    const end = (reason: string): void => {
      cause = reason;
      client.stream.destroy();
    };
    client.on('error', (error) =>
      end(error.message === 'Keepalive timeout' ? 'stopped answering' : 'lost the connection'),
    );
    client.on('message', onMessage);
    client.on('packetreceive', ({ cmd }) => {
      if (cmd === 'puback') [cause, this.connectionProblem] = ['lost the connection', undefined];
    });
    limitPacketSize(client.stream, MAX_MESSAGE_BYTES);
    client.subscribe([...filters], { qos: 0 }, (error) => {
      if (error && client.connected) end('refuses the subscriptions; check its ACL');
      if (error) return;
      this.client = client;
      this.connections++;
      this.window = Math.min(client.serverProperties?.receiveMaximum ?? Infinity, MAX_UNACKNOWLEDGED);
      this.refusals.clear();
      this.options.onConnected();
    });
    if (!client.stream.destroyed) await once(client.stream, 'close', { signal }).catch(() => undefined);
    this.client = undefined;
    client.stream.destroy();
    client.end(true);
    return cause;
  }

  private fault(cause: string): string {
    return `broker ${this.options.login.url}: ${cause}`;
  }
}
