import type { OffsetMessage } from '../../wire/messages.js';
import type { NodeContext } from './context.js';

/** Publishes and stores a link's results, each epoch once, although a restart solves some of them again. */
export class Publisher {
  last: OffsetMessage | undefined;
  /** The epoch of the newest offset that went out, in this run or an earlier one. */
  publishedGpsSeconds = 0;

  constructor(
    private readonly node: NodeContext,
    private readonly peer: string,
  ) {
    node.faults.attempt(`offsets ${peer}`, () => {
      this.publishedGpsSeconds = node.storage.lastOffsetEpoch(peer);
      // Mends a torn row now, since there may never be another.
      node.storage.appendOffsets(peer, []);
    });
  }

  publish(results: readonly OffsetMessage[]): void {
    const { node, peer } = this;
    this.last = results.at(-1) ?? this.last;
    const news = results.filter((result) => result.gps_seconds > this.publishedGpsSeconds);
    if (news.length === 0) return;
    this.publishedGpsSeconds = news[news.length - 1].gps_seconds;
    for (const result of news) node.output.offset(result);
    node.faults.attempt(`offsets ${peer}`, () => node.storage.appendOffsets(peer, news));
  }
}
