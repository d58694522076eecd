/** The JSON that a node publishes: offsets and events in order, and its newest status. */
import { formatUtc } from '../../gnss/time.js';
import type { Log } from '../../io/log.js';
import type { BrokerSession, Publication } from '../../io/mqtt/broker-session.js';
import { Outbox } from '../../io/mqtt/outbox.js';
import type { EventMessage, NodeStatus, OffsetMessage } from '../../wire/messages.js';
import type { Topics } from '../../wire/topics.js';

/** More than a week of one link at 30 s, in about 10 MB. */
export const MAX_QUEUED_OFFSETS = 25_000;
export const MAX_QUEUED_EVENTS = 1000;
/** Of the deliveries that the broker allows at once, offsets leave these to an event and the status. */
const RESERVED_DELIVERIES = 2;

/** The status goes out when its words change, a little later when only the results advance, and else now and then. */
const STATUS_PROGRESS_MS = 2000;
const STATUS_REFRESH_MS = 30_000;

export type EventDraft = Pick<EventMessage, 'kind' | 'peer' | 'alarm' | 'text'> & { readonly gpsSeconds?: number };

interface Loss {
  readonly count: number;
  readonly first: OffsetMessage;
  readonly last: OffsetMessage;
}

export function hostTime(): string {
  return `${new Date().toISOString().slice(0, 19)}Z`;
}

function lossText({ count, first, last }: Loss): string {
  const offsets = `${count} ${count === 1 ? 'offset' : 'offsets'}`;
  return `${offsets} from ${first.time} to ${last.time} did not reach the broker; the CSV files have them`;
}

/** The keys whose change is news, and the keys that lead to them. */
const WORDS = ['problem', 'chrony_problem', 'warnings', 'state', 'clock_steered', 'signals', 'following', 'since'];
const PARTS = ['receiver', 'station', 'b2b', 'pps', 'broker', 'storage', 'links', 'offset', 'alarms'];

export class Publisher {
  droppedOffsets = 0;
  private readonly offsets: Outbox<OffsetMessage>;
  private readonly events: Outbox<EventMessage>;
  /** By peer: what was dropped and has not been announced yet. */
  private readonly losses = new Map<string, Loss>();
  private published = { words: '', progress: '', atMs: -Infinity, answered: true };

  constructor(
    private readonly session: Pick<BrokerSession, 'connected' | 'deliver' | 'window'>,
    private readonly topics: Topics,
    private readonly name: string,
    private readonly log: Log,
  ) {
    const json = (topic: string, message: object, retain: boolean): Publication => ({
      topic,
      payload: JSON.stringify(message),
      retain,
    });
    this.offsets = new Outbox<OffsetMessage>(session, {
      limit: MAX_QUEUED_OFFSETS,
      window: () => Math.max(1, session.window - RESERVED_DELIVERIES),
      publicationOf: (offset) => json(topics.offset(name, offset.peer), offset, true),
      onDropped: (offset) => this.noteLoss(offset),
    });
    this.events = new Outbox<EventMessage>(session, {
      limit: MAX_QUEUED_EVENTS,
      window: () => 1,
      publicationOf: (event) => json(topics.event(name), event, false),
    });
  }

  get queuedOffsets(): number {
    return this.offsets.size;
  }

  get isIdle(): boolean {
    return this.offsets.size + this.events.size === 0;
  }

  offset(message: OffsetMessage): void {
    this.offsets.add(message);
  }

  event({ gpsSeconds, kind, peer, alarm, text }: EventDraft): EventMessage {
    const time = gpsSeconds === undefined ? hostTime() : formatUtc(gpsSeconds);
    const message = { time, gps_seconds: gpsSeconds, node: this.name, kind, peer, alarm, text };
    this.events.add(message);
    return message;
  }

  /** Call at each tick; it publishes when that is due. */
  status(status: NodeStatus, nowMs: number): void {
    const { published } = this;
    if (!this.session.connected || !published.answered) return;
    const words = JSON.stringify(status, [...WORDS, ...PARTS]);
    const progress = [status.station, ...status.links.map((link) => link.offset)]
      .map((part) => part?.gps_seconds)
      .concat(status.links.map((link) => link.agreed_gps_seconds))
      .join();
    const dueMs = progress === published.progress ? STATUS_REFRESH_MS : STATUS_PROGRESS_MS;
    if (words === published.words && nowMs - published.atMs < dueMs) return;
    const sent = { words, progress, atMs: nowMs, answered: false };
    this.published = sent;
    const publication = { topic: this.topics.status(this.name), payload: JSON.stringify(status), retain: true };
    this.session.deliver(publication, () => (sent.answered = true));
  }

  /** For when the broker holds another status than the last one sent. */
  forgetStatus(): void {
    this.published = { words: '', progress: '', atMs: -Infinity, answered: true };
  }

  /** Call on each new connection. */
  resume(): void {
    this.forgetStatus();
    this.offsets.resume();
    this.events.resume();
  }

  /** The events that tell of the offsets dropped since the last call. */
  takeLosses(): EventDraft[] {
    const losses = [...this.losses.values()];
    this.losses.clear();
    return losses.map((loss) => ({ kind: 'offsets-dropped', peer: loss.first.peer, text: lossText(loss) }));
  }

  /** For a node that stops: only the log can still tell of what is left. */
  abandon(): void {
    for (const offset of this.offsets.abandon()) this.noteLoss(offset);
    for (const [peer, loss] of this.losses) this.log.warning(`link to ${peer}: ${lossText(loss)}`);
  }

  private noteLoss(last: OffsetMessage): void {
    const { count = 0, first = last } = this.losses.get(last.peer) ?? {};
    this.losses.set(last.peer, { count: count + 1, first, last });
    this.droppedOffsets++;
  }
}
