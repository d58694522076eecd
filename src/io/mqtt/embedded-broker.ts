/** A small MQTT 3.1.1 broker inside a node, for two stations that have no other. */
import { createHash, timingSafeEqual } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type AddressInfo, type Server, type Socket } from 'node:net';
import { createServer as createTlsServer } from 'node:tls';
import type { Aedes, AedesOptions, Client } from 'aedes';
import { networkFault } from '../network-fault.js';
import { MAX_MESSAGE_BYTES } from './connect.js';
import { limitPacketSize } from './packet-size.js';
import { readPassword, readTls } from './secrets.js';

export interface BrokerSettings {
  readonly host: string;
  /** Zero takes a free one. */
  readonly port: number;
  readonly prefix: string;
  /** By user name. With none, anyone may connect and publish anything. */
  readonly passwordFiles: Readonly<Record<string, string>>;
  readonly certFile?: string;
  readonly keyFile?: string;
}

const MAX_CONNECTIONS = 256;

function digest(password: string | Buffer): Buffer {
  return createHash('sha256').update(password).digest();
}

/** A user reads everything below the prefix, and writes only below the prefix and its own name. */
async function accessRules({ passwordFiles, prefix }: BrokerSettings): Promise<AedesOptions> {
  const digests = new Map<string, Buffer>();
  for (const [user, path] of Object.entries(passwordFiles)) digests.set(user, digest(await readPassword(path)));
  if (digests.size === 0) return {};
  const users = new WeakMap<Client, string>();
  return {
    authenticate(client, user = '', password, done) {
      const expected = digests.get(user);
      const accepted = expected !== undefined && timingSafeEqual(expected, digest(password ?? ''));
      if (accepted) users.set(client, user);
      done(null, accepted);
    },
    authorizePublish(client, { topic }, done) {
      const user = client ? users.get(client) : undefined;
      done(user !== undefined && topic.startsWith(`${prefix}/${user}/`) ? null : new Error('not authorized'));
    },
    authorizeForward: (_, packet) => (packet.topic.startsWith(`${prefix}/`) ? packet : null),
  };
}

export class EmbeddedBroker {
  readonly port: number;
  private closing: Promise<void> | undefined;

  private constructor(
    private readonly aedes: Aedes,
    private readonly server: Server,
    private readonly sockets: ReadonlySet<Socket>,
  ) {
    this.port = (server.address() as AddressInfo).port;
  }

  static async start(settings: BrokerSettings): Promise<EmbeddedBroker> {
    const tls = await readTls(settings);
    const { Aedes } = await import('aedes');
    const aedes = await Aedes.createBroker(await accessRules(settings));
    const serve = (socket: Socket): void => {
      aedes.handle(socket);
      limitPacketSize(socket, MAX_MESSAGE_BYTES);
    };
    const server = tls.cert
      ? createTlsServer({ ...tls, noDelay: true }, serve)
      : createServer({ noDelay: true }, serve);
    const sockets = new Set<Socket>();
    server.maxConnections = MAX_CONNECTIONS;
    server.on('connection', (socket: Socket) => sockets.add(socket.on('close', () => sockets.delete(socket))));
    try {
      await once(server.listen(settings.port, settings.host), 'listening');
    } catch (error) {
      aedes.close();
      const place = `${settings.host} port ${settings.port}`;
      throw new Error(`the embedded broker cannot listen on ${place}: ${networkFault(error)}`, { cause: error });
    }
    // A connection that could not be accepted is its client's problem.
    server.on('error', () => undefined);
    return new EmbeddedBroker(aedes, server, sockets);
  }

  close(): Promise<void> {
    return (this.closing ??= new Promise((resolve) => {
      this.server.close(() => resolve());
      this.aedes.close(() => this.sockets.forEach((socket) => socket.destroy()));
    }));
  }
}
