import type { Ephemeris } from '../gnss/ephemeris.js';
import { fingerprintOf } from '../navigation/kepler-fields.js';

interface Copy {
  readonly ephemeris: Ephemeris;
  firstSentGpsSeconds: number;
  lastSentGpsSeconds: number;
}

/** The best-attested copy first: the one that was sent for longest, then the earliest. */
function compareCopies(a: Copy, b: Copy): number {
  return (
    b.lastSentGpsSeconds - b.firstSentGpsSeconds - (a.lastSentGpsSeconds - a.firstSentGpsSeconds) ||
    a.firstSentGpsSeconds - b.firstSentGpsSeconds ||
    (fingerprintOf(a.ephemeris) < fingerprintOf(b.ephemeris) ? -1 : 1)
  );
}

/**
 * All reports of one issue of an ephemeris. An issue never changes, but LNAV's and D1's parity lets some errors
 * through, so receivers and merged files now and then hold a garbled copy beside the true one.
 */
export class Issue {
  firstSentGpsSeconds: number;
  lastSentGpsSeconds: number;
  private readonly copies: Copy[];

  constructor(
    public ephemeris: Ephemeris,
    sentGpsSeconds: number,
  ) {
    this.firstSentGpsSeconds = sentGpsSeconds;
    this.lastSentGpsSeconds = sentGpsSeconds;
    this.copies = [{ ephemeris, firstSentGpsSeconds: sentGpsSeconds, lastSentGpsSeconds: sentGpsSeconds }];
  }

  /** Zero for a report of this issue; otherwise an order that puts the later toe last. */
  compareTo({ toeGpsSeconds, message, iodc }: Ephemeris): number {
    const own = this.ephemeris;
    return (
      own.toeGpsSeconds - toeGpsSeconds ||
      Number(own.message > message) - Number(own.message < message) ||
      own.iodc - iodc
    );
  }

  addReport(ephemeris: Ephemeris, sentGpsSeconds: number): void {
    const fingerprint = fingerprintOf(ephemeris);
    let copy = this.copies.find((known) => fingerprintOf(known.ephemeris) === fingerprint);
    if (copy === undefined) {
      copy = { ephemeris, firstSentGpsSeconds: sentGpsSeconds, lastSentGpsSeconds: sentGpsSeconds };
      this.copies.push(copy);
    }
    for (const span of [this, copy]) {
      span.firstSentGpsSeconds = Math.min(span.firstSentGpsSeconds, sentGpsSeconds);
      span.lastSentGpsSeconds = Math.max(span.lastSentGpsSeconds, sentGpsSeconds);
    }
    this.ephemeris = this.copies.sort(compareCopies)[0].ephemeris;
  }

  /** The last time, up to an instant, at which it is known to have been sent; failing that, the first after it. */
  sentNearest(gpsSeconds: number): number {
    return this.lastSentGpsSeconds <= gpsSeconds ? this.lastSentGpsSeconds : this.firstSentGpsSeconds;
  }
}
