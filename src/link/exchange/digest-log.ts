import type { Mark } from '../../wire/sync.js';

const MARKS_KEPT = 128;

/** Compares one round's digests with the peer's, whichever node is ahead. */
export class DigestLog {
  agreedGpsSeconds: number | undefined;
  /** The epoch at which the two nodes were found to differ. */
  disputedGpsSeconds: number | undefined;
  private readonly marks: Mark[];
  /** The peer's, for an epoch that this node has not reached. */
  private awaited: Mark | undefined;

  constructor(last?: Mark) {
    this.marks = last ? [last] : [];
  }

  get last(): Mark | undefined {
    return this.marks.at(-1);
  }

  get isAgreed(): boolean {
    return this.last?.gpsSeconds === this.agreedGpsSeconds;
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
