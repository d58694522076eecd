/** Puts the records of one station's files into one time order. */
import type { ObservationEpoch } from '../../gnss/observations.js';
import type { GnssRecord } from '../../gnss/records.js';
import { secondsBetween, type GpsTime } from '../../gnss/time.js';
import { secondOf } from './dates.js';

/** RINEX rounds times to 100 ns, and captures to the millisecond at worst. */
const SAME_EPOCH_S = 1e-4;
const BATCH_RECORDS = 64;

export interface Source {
  readonly firstGpsSeconds: number;
  /** Nothing is read before the first batch is asked for. */
  readonly batches: AsyncGenerator<GnssRecord[]>;
}

export function isLater(time: GpsTime, than: GpsTime): boolean {
  return secondsBetween(time, than) > SAME_EPOCH_S;
}

class Cursor {
  private batch: GnssRecord[] = [];
  private index = 0;
  /** The head's time. A record that has none keeps its place after the one before. */
  time: number;

  constructor(private readonly source: Source) {
    this.time = source.firstGpsSeconds - 1;
  }

  /** Undefined until `fill` has run, and whenever a batch is used up. */
  get head(): GnssRecord | undefined {
    return this.batch.at(this.index);
  }

  /** False at the end of the file. */
  async fill(): Promise<boolean> {
    while (this.head === undefined) {
      const next = await this.source.batches.next();
      if (next.done) return false;
      this.batch = next.value;
      this.index = -1;
      this.advance();
    }
    return true;
  }

  advance(): void {
    this.index++;
    const { head } = this;
    if (head?.kind === 'observations') this.time = head.epoch.time.seconds + head.epoch.time.fraction;
    else if (head) this.time = secondOf(head) ?? this.time;
  }
}

/**
 * Only the files that cover the current time are open. Where several have an epoch, each satellite comes from the
 * first of them that has it.
 */
export async function* mergeInTime(sources: readonly Source[]): AsyncGenerator<GnssRecord[]> {
  const waiting = sources.map((source) => new Cursor(source));
  const open: Cursor[] = [];
  let merged: GnssRecord[] = [];
  let lastTime: GpsTime | undefined;
  try {
    for (;;) {
      for (const cursor of open.filter(({ head }) => head === undefined)) {
        if (!(await cursor.fill())) open.splice(open.indexOf(cursor), 1);
      }
      const next =
        open.length > 0 ? open.reduce((best, cursor) => (comesBefore(cursor, best) ? cursor : best)) : undefined;
      if (waiting.length > 0 && waiting[0].time <= (next?.time ?? Infinity)) {
        open.push(...waiting.splice(0, 1));
        continue;
      }
      const record = next?.head;
      if (!record) break;
      next.advance();
      if (record.kind !== 'observations') merged.push(record);
      else if (!lastTime || isLater(record.epoch.time, lastTime)) {
        lastTime = record.epoch.time;
        merged.push({ kind: 'observations', epoch: open.reduce(withSatellitesOf, record.epoch) });
      }
      if (merged.length < BATCH_RECORDS) continue;
      yield merged;
      merged = [];
    }
    yield merged;
  } finally {
    for (const { batches } of sources) await batches.return(undefined);
  }
}

/** At one instant, the epochs wait until every file has given its other records. */
function comesBefore(cursor: Cursor, other: Cursor): boolean {
  if (Math.abs(cursor.time - other.time) > SAME_EPOCH_S) return cursor.time < other.time;
  return cursor.head?.kind !== 'observations' && other.head?.kind === 'observations';
}

function withSatellitesOf(epoch: ObservationEpoch, { head }: Cursor): ObservationEpoch {
  if (head?.kind !== 'observations' || isLater(head.epoch.time, epoch.time)) return epoch;
  const known = new Set(epoch.satellites.map(({ satellite }) => satellite));
  const others = head.epoch.satellites.filter(({ satellite }) => !known.has(satellite));
  return { ...epoch, satellites: [...epoch.satellites, ...others] };
}
