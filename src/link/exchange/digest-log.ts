import type { Mark } from '../../wire/sync.js';
import { COMPARISON_RESULTS, LAST_RETRY_MS } from './limits.js';

const MARKS_KEPT = 128;

/** Compares one round's digests with the peer's, whichever node is ahead. */
export class DigestLog {
  agreedGpsSeconds: number | undefined;
  /** The epoch at which the two nodes were found to differ. */
  disputedGpsSeconds: number | undefined;
  private readonly marks: Mark[];
  /** The peer's, for an epoch that this node has not reached. */
  private awaited: Mark | undefined;

  private readonly resultsPerComparison: number;
  /** The newest mark as a tick first saw it, and how long after the one before. */
  private pace: { mark?: Mark; seenMs?: number; gapMs: number } = { gapMs: 0 };

  /** `random` spreads the comparisons of a node's links over the epochs. */
  constructor(random: bigint, last?: Mark) {
    const { least, most } = COMPARISON_RESULTS;
    this.resultsPerComparison = least + (Number(random >> 32n) % (most - least + 1));
    this.marks = last ? [last] : [];
  }

  get last(): Mark | undefined {
    return this.marks.at(-1);
  }

  /** Call at each tick. Due for a round's first result, after every few, and for the last before a pause. */
  isComparisonDue(nowMs: number): boolean {
    const { last, agreedGpsSeconds } = this;
    if (this.pace.mark !== last) this.pace = { mark: last, seenMs: nowMs, gapMs: nowMs - (this.pace.seenMs ?? nowMs) };
    if (last?.gpsSeconds === agreedGpsSeconds) return false;
    const { seenMs = nowMs, gapMs } = this.pace;
    const isPause = nowMs - seenMs >= 2 * Math.min(gapMs, LAST_RETRY_MS);
    const earlier = this.marks.at(-this.resultsPerComparison);
    return agreedGpsSeconds === undefined || isPause || (earlier?.gpsSeconds ?? 0) > agreedGpsSeconds;
  }

  addOwn(mark: Mark): void {
    if (this.marks.push(mark) > MARKS_KEPT) this.marks.shift();
    const { awaited } = this;
    this.awaited = undefined;
    if (awaited) this.addPeers(awaited);
  }

  addPeers(mark: Mark): void {
    if (mark.gpsSeconds > (this.last?.gpsSeconds ?? 0)) {
      // The earlier one stays, or a peer that is always ahead would never be compared.
      this.awaited ??= mark;
    } else if (mark.gpsSeconds >= this.marks[0]?.gpsSeconds) {
      const own = this.marks.find(({ gpsSeconds }) => gpsSeconds === mark.gpsSeconds);
      if (own?.digest !== mark.digest) this.disputedGpsSeconds = mark.gpsSeconds;
      else this.agreedGpsSeconds = Math.max(this.agreedGpsSeconds ?? 0, mark.gpsSeconds);
    }
  }
}
