/** Serving missed packets, to peers and to followers. */
import { MAX_REPLY_PACKETS } from '../../wire/sync-codec.js';
import { NONE, type Reply, type Sync } from '../../wire/sync.js';
import { Allowance } from './allowance.js';
import type { NodeContext } from './context.js';
import { ANSWERS_TO_ALL_FOLLOWERS, ANSWERS_TO_ONE_NODE, MAX_FOLLOWERS } from './limits.js';

/** The packets that a query asks for, if any; or false if the answer would exceed an allowance. */
export function replyTo(
  { requestAfter }: Sync,
  node: NodeContext,
  allowances: readonly Allowance[],
  nowMs: number,
): Reply | undefined | false {
  if (!allowances.every((allowance) => allowance.isLeft(nowMs))) {
    node.refuse('rate');
    return false;
  }
  const hasMore = requestAfter !== undefined && requestAfter < node.own.newestGpsSeconds;
  const packets = hasMore ? node.own.read(requestAfter, MAX_REPLY_PACKETS).map(({ bytes }) => bytes) : [];
  for (const allowance of allowances) allowance.spend(1 + packets.length);
  return hasMore ? { after: requestAfter, packets } : undefined;
}

/** Answers the nodes that this one does not list. Nothing that they say is kept or believed. */
export class Followers {
  private readonly shared = new Allowance(ANSWERS_TO_ALL_FOLLOWERS);
  /** The least recently heard first. */
  private readonly allowances = new Map<string, Allowance>();

  constructor(private readonly node: NodeContext) {}

  receive(message: Sync, nowMs: number): void {
    if (!message.query) return;
    const reply = replyTo(message, this.node, [this.shared, this.allowanceOf(message.from)], nowMs);
    if (reply === false) return;
    const session = { challenge: NONE, echo: message.session.challenge, peerRun: message.session.run };
    this.node.send({ to: message.from, session, query: false, reply });
  }

  private allowanceOf(name: string): Allowance {
    const { allowances } = this;
    const allowance = allowances.get(name) ?? new Allowance(ANSWERS_TO_ONE_NODE);
    allowances.delete(name);
    allowances.set(name, allowance);
    const [stalest] = allowances.keys();
    if (allowances.size > MAX_FOLLOWERS) allowances.delete(stalest);
    return allowance;
  }
}
