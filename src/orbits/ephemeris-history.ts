/** One satellite's ephemerides and health. Every answer depends on what was added, never on the order of adding. */
import type { Ephemeris, EphemerisMessage } from '../gnss/ephemeris.js';
import { SECONDS_PER_DAY } from '../gnss/time.js';
import { isPlausible } from '../navigation/kepler-fields.js';
import { countUpTo } from './sorted.js';

const HOUR_S = 3600;

interface Usage {
  /** The span of t - toe in which the orbit is sound. */
  readonly minAgeS: number;
  readonly maxAgeS: number;
  /** The age at which transmission usually starts. */
  readonly firstSentAgeS: number;
  /** Within a system, the higher is preferred. */
  readonly rank: number;
}

const BEIDOU = { minAgeS: -HOUR_S, maxAgeS: 2 * HOUR_S, firstSentAgeS: 0 };
/** Galileo fits its orbits from toe onwards, and they degrade quickly before it. */
const GALILEO = { minAgeS: -600, maxAgeS: 3 * HOUR_S, firstSentAgeS: 600 };
const USAGE: Readonly<Record<EphemerisMessage, Usage>> = {
  LNAV: { minAgeS: -2 * HOUR_S, maxAgeS: 2 * HOUR_S, firstSentAgeS: -2 * HOUR_S, rank: 0 },
  INAV: { ...GALILEO, rank: 0 },
  FNAV: { ...GALILEO, rank: 0 },
  CNV1: { ...BEIDOU, rank: 1 },
  D1: { ...BEIDOU, rank: 0 },
  D2: { ...BEIDOU, rank: 0 },
};

/** Nothing further from an instant than this bears on it. BeiDou's issue numbers recur after a day. */
const REACH_S = 4 * HOUR_S;

/** One ephemeris, however often it was reported. */
interface Entry {
  readonly ephemeris: Ephemeris;
  readonly usage: Usage;
  firstSentGpsSeconds: number;
  lastSentGpsSeconds: number;
}

/** The time between two unhealthy flags. An orbit from outside it may lie across a manoeuvre. */
interface HealthySpan {
  readonly afterGpsSeconds: number;
  readonly beforeGpsSeconds: number;
}

const ALWAYS: HealthySpan = { afterGpsSeconds: -Infinity, beforeGpsSeconds: Infinity };

const toeOf = (entry: Entry): number => entry.ephemeris.toeGpsSeconds;

/** Files mark an unknown time of transmission with zero or a huge number, or put it in the wrong week. */
function sentAt({ transmittedGpsSeconds, toeGpsSeconds, message }: Ephemeris): number {
  const ageS = (transmittedGpsSeconds ?? Infinity) - toeGpsSeconds;
  const credible = ageS >= -REACH_S && ageS <= 3 * SECONDS_PER_DAY;
  return toeGpsSeconds + (credible ? ageS : USAGE[message].firstSentAgeS);
}

/** Zero for two reports of one ephemeris; otherwise an order that puts the later toe last. */
function compareContent(a: Ephemeris, b: Ephemeris): number {
  return (
    a.toeGpsSeconds - b.toeGpsSeconds ||
    Number(a.message > b.message) - Number(a.message < b.message) ||
    a.iodc - b.iodc ||
    a.meanAnomalyRad - b.meanAnomalyRad ||
    a.semiMajorAxisM - b.semiMajorAxisM ||
    a.clockBiasS - b.clockBiasS
  );
}

/** The last time, up to an instant, at which an entry is known to have been sent; failing that, the first after it. */
function sentNearest(entry: Entry, gpsSeconds: number): number {
  return entry.lastSentGpsSeconds <= gpsSeconds ? entry.lastSentGpsSeconds : entry.firstSentGpsSeconds;
}

/** What a receiver would hold: the newest that has been sent, or else the next to come. A tie goes to `entry`. */
function supersedes(entry: Entry, rival: Entry, gpsSeconds: number): boolean {
  if (entry.usage.rank !== rival.usage.rank) return entry.usage.rank > rival.usage.rank;
  const leadS = entry.firstSentGpsSeconds - rival.firstSentGpsSeconds;
  const bothSent = Math.max(entry.firstSentGpsSeconds, rival.firstSentGpsSeconds) <= gpsSeconds;
  return bothSent ? leadS >= 0 : leadS <= 0;
}

export class EphemerisHistory {
  /** Both in the order of `compareContent`. */
  private healthy: Entry[] = [];
  private unhealthy: Entry[] = [];

  get isEmpty(): boolean {
    return this.healthy.length === 0 && this.unhealthy.length === 0;
  }

  add(ephemeris: Ephemeris): void {
    // A warning counts even if the orbit beside it is blank.
    if (ephemeris.healthy ? !isPlausible(ephemeris) : !Number.isFinite(ephemeris.toeGpsSeconds)) return;
    const entries = ephemeris.healthy ? this.healthy : this.unhealthy;
    const sentGpsSeconds = sentAt(ephemeris);
    let index = countUpTo(entries, ephemeris.toeGpsSeconds, toeOf);
    while (index > 0 && compareContent(entries[index - 1].ephemeris, ephemeris) > 0) index--;

    if (index > 0 && compareContent(entries[index - 1].ephemeris, ephemeris) === 0) {
      const known = entries[index - 1];
      known.firstSentGpsSeconds = Math.min(known.firstSentGpsSeconds, sentGpsSeconds);
      known.lastSentGpsSeconds = Math.max(known.lastSentGpsSeconds, sentGpsSeconds);
    } else {
      const usage = USAGE[ephemeris.message];
      entries.splice(index, 0, {
        ephemeris,
        usage,
        firstSentGpsSeconds: sentGpsSeconds,
        lastSentGpsSeconds: sentGpsSeconds,
      });
    }
  }

  /** The ephemeris to use without a correction. */
  current(gpsSeconds: number): Ephemeris | undefined {
    return this.best(gpsSeconds, this.healthySpan(gpsSeconds), (entry) => {
      const ageS = gpsSeconds - toeOf(entry);
      return ageS >= entry.usage.minAgeS && ageS <= entry.usage.maxAgeS;
    });
  }

  /** The ephemeris that a correction names. It may be older than a sound one, since the correction takes up its error. */
  issue(message: EphemerisMessage, iodc: number, gpsSeconds: number): Ephemeris | undefined {
    const span = this.healthySpan(gpsSeconds);
    return this.best(gpsSeconds, span, ({ ephemeris }) => ephemeris.iodc === iodc && ephemeris.message === message);
  }

  /** An ephemeris that tells what kind of satellite this is, even while it is withdrawn; CNV1 if there is one. */
  nearby(gpsSeconds: number): Ephemeris | undefined {
    return this.best(gpsSeconds, ALWAYS, () => true);
  }

  forgetBefore(gpsSeconds: number): void {
    const oldestGpsSeconds = gpsSeconds - REACH_S;
    this.healthy = this.healthy.filter((entry) => toeOf(entry) >= oldestGpsSeconds);
    // GPS sends an ephemeris before its toe, so a flag must outlast the orbits that it bars.
    this.unhealthy = this.unhealthy.filter((entry) => entry.lastSentGpsSeconds >= oldestGpsSeconds - REACH_S);
  }

  private best(
    gpsSeconds: number,
    span: HealthySpan | undefined,
    suits: (entry: Entry) => boolean,
  ): Ephemeris | undefined {
    if (span === undefined) return undefined;
    const { healthy } = this;
    let best: Entry | undefined;
    const first = countUpTo(healthy, gpsSeconds - REACH_S, toeOf);
    for (let index = first; index < healthy.length && toeOf(healthy[index]) < gpsSeconds + REACH_S; index++) {
      const entry = healthy[index];
      const sentGpsSeconds = sentNearest(entry, gpsSeconds);
      if (sentGpsSeconds <= span.afterGpsSeconds || sentGpsSeconds >= span.beforeGpsSeconds || !suits(entry)) continue;
      if (best === undefined || supersedes(entry, best, gpsSeconds)) best = entry;
    }
    return best?.ephemeris;
  }

  /** Undefined while the latest word of any message is "unhealthy". */
  private healthySpan(gpsSeconds: number): HealthySpan | undefined {
    if (this.unhealthy.length === 0) return ALWAYS;
    const flagged = new Map<EphemerisMessage, number>();
    let beforeGpsSeconds = Infinity;
    for (const { ephemeris, firstSentGpsSeconds, lastSentGpsSeconds } of this.unhealthy) {
      if (firstSentGpsSeconds > gpsSeconds) {
        beforeGpsSeconds = Math.min(beforeGpsSeconds, firstSentGpsSeconds);
      } else {
        const latestGpsSeconds = Math.min(lastSentGpsSeconds, gpsSeconds);
        flagged.set(ephemeris.message, Math.max(latestGpsSeconds, flagged.get(ephemeris.message) ?? -Infinity));
      }
    }
    for (const [message, flagGpsSeconds] of flagged) {
      if (gpsSeconds - flagGpsSeconds > REACH_S) continue;
      const sinceFlag = { afterGpsSeconds: flagGpsSeconds, beforeGpsSeconds: gpsSeconds + 1 };
      const recovery = this.best(gpsSeconds, sinceFlag, ({ ephemeris }) => ephemeris.message === message);
      if (recovery === undefined) return undefined;
    }
    return { afterGpsSeconds: Math.max(...flagged.values()), beforeGpsSeconds };
  }
}
