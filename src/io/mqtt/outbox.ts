import type { BrokerSession, Publication } from './broker-session.js';

export interface OutboxOptions<Item> {
  /** Beyond this many items, the oldest are dropped. */
  readonly limit: number;
  /** How many may await the broker's answer at once. */
  readonly window: () => number;
  readonly publicationOf: (item: Item) => Publication;
  /** For each item that overflowed or that the broker refused. */
  readonly onDropped?: (item: Item) => void;
}

/** Delivers items in order and at least once, across connections, in bounded memory. */
export class Outbox<Item extends object> {
  private readonly waiting: Item[] = [];
  private readonly underWay = new Set<Item>();

  constructor(
    private readonly session: Pick<BrokerSession, 'connected' | 'deliver'>,
    private readonly options: OutboxOptions<Item>,
  ) {}

  get size(): number {
    return this.waiting.length + this.underWay.size;
  }

  add(item: Item): void {
    this.waiting.push(item);
    const dropped = this.waiting.length > this.options.limit ? this.waiting.shift() : undefined;
    if (dropped) this.options.onDropped?.(dropped);
    this.flush();
  }

  /** Call on each new connection: what the last one left unanswered goes again. */
  resume(): void {
    this.waiting.unshift(...this.underWay);
    this.underWay.clear();
    this.flush();
  }

  /** Empties the outbox and gives what the broker has not acknowledged. */
  abandon(): Item[] {
    const items = [...this.underWay, ...this.waiting.splice(0)];
    this.underWay.clear();
    return items;
  }

  private flush(): void {
    while (this.session.connected && this.underWay.size < this.options.window()) {
      const item = this.waiting.shift();
      if (!item) return;
      this.underWay.add(item);
      this.session.deliver(this.options.publicationOf(item), (taken) => {
        if (this.underWay.delete(item) && !taken) this.options.onDropped?.(item);
        this.flush();
      });
    }
  }
}
