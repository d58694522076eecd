/** The node's HTTP server. It only ever reads. */
import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import { createRequire } from 'node:module';
import { isIP } from 'node:net';
import { extname, join } from 'node:path';
import { messageOf } from '../gnss/errors.js';
import { SECONDS_PER_DAY, SECONDS_PER_WEEK } from '../gnss/time.js';
import { networkFault } from '../io/network-fault.js';
import { PACKAGE_DIR } from '../io/package.js';
import type { NodeStatus } from '../wire/messages.js';
import { metricsText, type AlarmCounter } from './metrics.js';
import { overviewOf } from './overview.js';
import type { LinkView } from './view.js';

export interface PageSource {
  status(): NodeStatus;
  readonly timesRaised: AlarmCounter;
  /** Undefined for a name that is no peer's. */
  linkView(peer: string, spanS: number, removesTrend: boolean): Promise<LinkView | undefined>;
}

export interface ListenSettings {
  readonly host: string;
  readonly port: number;
  readonly isLoopback: boolean;
}

interface Reply {
  readonly code: number;
  readonly type: string;
  readonly body: string | Buffer;
}

const MAX_CONNECTIONS = 64;
const IDLE_MS = 60_000;
const SPANS_S = new Map([
  ['hour', 3600],
  ['day', SECONDS_PER_DAY],
  ['week', SECONDS_PER_WEEK],
]);

const HEADERS = {
  'Content-Security-Policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; " +
    "form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
  'X-Content-Type-Options': 'nosniff',
  'Cross-Origin-Resource-Policy': 'same-origin',
  'Cache-Control': 'no-store',
  Allow: 'GET, HEAD',
};

const FILE_TYPES = new Map([
  ['.html', 'text/html'],
  ['.css', 'text/css'],
  ['.js', 'text/javascript'],
  ['.svg', 'image/svg+xml'],
]);
const BROWSER_FOLDER = join(PACKAGE_DIR, 'dist/web/browser');
const UPLOT_FILES = ['uPlot.iife.min.js', 'uPlot.min.css'];

const text = (code: number, line: string): Reply => ({ code, type: 'text/plain', body: `${line}\n` });
const json = (value: unknown): Reply => ({ code: 200, type: 'application/json', body: JSON.stringify(value) });
const NOT_FOUND = text(404, 'not found; this node serves /, /status.json, /metrics and /healthz');

async function file(name: string): Promise<Reply> {
  const type = FILE_TYPES.get(extname(name));
  if (type === undefined) return NOT_FOUND;
  const path = UPLOT_FILES.includes(name)
    ? createRequire(import.meta.filename).resolve(`uplot/dist/${name}`)
    : join(BROWSER_FOLDER, name);
  const body = await readFile(path).catch(() => undefined);
  return body ? { code: 200, type, body } : NOT_FOUND;
}

/** Of the node's own chain. A peer that is away is no fault of this node. */
function health(status: NodeStatus): Reply {
  const faults = overviewOf(status).health.filter(({ level }) => level === 'fail');
  return faults.length > 0 ? text(503, faults.map((row) => `${row.name}: ${row.text}`).join('\n')) : text(200, 'ok');
}

async function link(source: PageSource, query: URLSearchParams): Promise<Reply> {
  const spanS = SPANS_S.get(query.get('span') ?? '');
  const view = spanS && (await source.linkView(query.get('peer') ?? '', spanS, query.has('detrend')));
  return view ? json(view) : text(404, 'no such peer or span');
}

function route(source: PageSource, path: string, query: URLSearchParams): Reply | Promise<Reply> {
  switch (path) {
    case '/':
      return file('index.html');
    case '/healthz':
      return health(source.status());
    case '/metrics':
      return { code: 200, type: 'text/plain; version=0.0.4', body: metricsText(source.status(), source.timesRaised) };
    case '/status.json':
      return json(source.status());
    case '/page/overview':
      return json(overviewOf(source.status()));
    case '/page/link':
      return link(source, query);
    default:
      return /^\/page\/\w[\w.-]*$/.test(path) ? file(path.slice('/page/'.length)) : NOT_FOUND;
  }
}

/** A foreign site can point its own name at 127.0.0.1 and so have a browser read what was meant to stay on this host. */
function isForeignName(hostHeader = 'localhost'): boolean {
  const name = hostHeader.replace(/:\d*$/, '').replace(/^\[(.*)\]$/, '$1');
  return isIP(name) === 0 && name.toLowerCase() !== 'localhost';
}

export class PageServer {
  private readonly server: Server = createServer((request, response) => void this.answer(request, response));

  private constructor(
    private readonly settings: ListenSettings,
    private readonly source: PageSource,
  ) {
    this.server.maxConnections = MAX_CONNECTIONS;
    this.server.timeout = IDLE_MS;
  }

  static async start(settings: ListenSettings, source: PageSource): Promise<PageServer> {
    const page = new PageServer(settings, source);
    try {
      await once(page.server.listen(settings.port, settings.host), 'listening');
    } catch (error) {
      const place = `${settings.host} port ${settings.port}`;
      throw new Error(`the web page cannot listen on ${place}: ${networkFault(error)}`, { cause: error });
    }
    // A connection that cannot be accepted, for want of descriptors say, must not end the node.
    page.server.on('error', () => undefined);
    return page;
  }

  close(): void {
    this.server.close();
    this.server.closeAllConnections();
  }

  private async answer(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const { code, type, body } = await this.replyTo(request).catch((error: unknown) => text(500, messageOf(error)));
    const content = { 'Content-Type': `${type}; charset=utf-8`, 'Content-Length': Buffer.byteLength(body) };
    response.writeHead(code, { ...HEADERS, ...content }).end(body);
  }

  private async replyTo({ method, url = '/', headers }: IncomingMessage): Promise<Reply> {
    if (method !== 'GET' && method !== 'HEAD') return text(405, 'this server is read-only');
    if (this.settings.isLoopback && isForeignName(headers.host)) {
      return text(403, 'on loopback this node answers only to localhost and to addresses; see http.host');
    }
    const [path, query] = url.split('?', 2);
    return route(this.source, path, new URLSearchParams(query));
  }
}
