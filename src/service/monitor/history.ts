/** The links' past results. A link's CSV files are read when someone looks at it, and then it is kept up to date. */
import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { messageOf } from '../../gnss/errors.js';
import { GPS_EPOCH_UNIX_S, SECONDS_PER_DAY } from '../../gnss/time.js';
import { readOffsetFiles } from '../../io/offset-files.js';
import { Trace, type TraceRow } from '../../web/trace.js';
import type { OffsetMessage } from '../../wire/messages.js';

/** Two weeks of 1 s epochs, or more than forty links' weeks at 30 s, in 27 MB. */
const MAX_ROWS = 1_300_000;
const DAY_FILE = /^\d{4}-\d\d-\d\d\.csv$/;
/** The files are cut by UTC, which lags GPS time by less than this. */
const LEAP_MARGIN_S = 60;

export interface LinkHistory {
  readonly trace: Trace;
  /** Why rows are missing. */
  readonly notices: string[];
}

interface Entry extends LinkHistory {
  readonly spanS: number;
  /** Results that came while the files were being read. */
  early: TraceRow[] | undefined;
  loaded: Promise<void>;
}

function rowOf(message: OffsetMessage): TraceRow {
  return {
    gpsSeconds: message.gps_seconds,
    offsetNs: message.offset_ns,
    sigmaNs: message.sigma_ns,
    jumpsMs: message.jumps_ms,
    discontinuities: message.discontinuities,
    converging: message.state === 'converging',
  };
}

/** The day files that can hold the last `spanS` of results, oldest first. */
async function recentDays(folder: string, spanS: number): Promise<{ path: string; startGpsSeconds: number }[]> {
  const names = await readdir(folder).catch((error: unknown) => {
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'ENOENT') return [];
    throw new Error(`${folder} cannot be read (${code ?? messageOf(error)})`);
  });
  const days = names
    .filter((name) => DAY_FILE.test(name))
    .sort()
    .map((name) => ({
      path: join(folder, name),
      startGpsSeconds: Date.parse(name.slice(0, 10)) / 1000 - GPS_EPOCH_UNIX_S,
    }))
    .filter((day) => day.startGpsSeconds > 0);
  return days.filter((day) => day.startGpsSeconds + SECONDS_PER_DAY > days[days.length - 1].startGpsSeconds - spanS);
}

async function readDay(path: string, startGpsSeconds: number, trace: Trace): Promise<void> {
  // The only notice is of a last row that is still being written.
  const { kind, rows } = await readOffsetFiles([path], () => undefined);
  if (kind !== 'offsets') throw new Error(`${path}: has no offset CSV header`);
  const [epochs, offsetsNs, sigmasNs] = [rows.gpsSeconds, rows.offsetsNs, rows.sigmasNs].map((list) => list.values());
  rows.statuses.forEach(({ jumpsMs, discontinuities, converging }, row) => {
    const gpsSeconds = epochs[row];
    // A damaged digit must not hide the epochs that follow.
    if (gpsSeconds < startGpsSeconds || gpsSeconds > startGpsSeconds + SECONDS_PER_DAY + LEAP_MARGIN_S) return;
    trace.add({ gpsSeconds, offsetNs: offsetsNs[row], sigmaNs: sigmasNs[row], jumpsMs, discontinuities, converging });
  });
}

export class History {
  /** By peer, the one that was asked for longest ago first. */
  private readonly entries = new Map<string, Entry>();
  /** One link is read at a time, which bounds the memory that reading takes. */
  private reading = Promise.resolve();

  constructor(
    private readonly storageDir: string,
    private readonly maxRows = MAX_ROWS,
  ) {}

  add(message: OffsetMessage): void {
    const entry = this.entries.get(message.peer);
    if (!entry) return;
    if (entry.early) entry.early.push(rowOf(message));
    else entry.trace.add(rowOf(message));
    this.trim();
  }

  /** Holds at least the `spanS` up to the link's newest result. */
  async of(peer: string, spanS: number): Promise<LinkHistory> {
    const known = this.entries.get(peer);
    const entry = known && known.spanS >= spanS ? known : this.open(peer, spanS);
    this.entries.delete(peer);
    this.entries.set(peer, entry);
    await entry.loaded;
    this.trim();
    return entry;
  }

  private open(peer: string, spanS: number): Entry {
    const entry: Entry = { trace: new Trace(spanS), notices: [], spanS, early: [], loaded: this.reading };
    entry.loaded = this.reading = this.reading.then(() => this.load(peer, entry));
    return entry;
  }

  private async load(peer: string, entry: Entry): Promise<void> {
    const note = (error: unknown): undefined => void entry.notices.push(messageOf(error));
    const days = await recentDays(join(this.storageDir, 'offsets', peer), entry.spanS).catch(note);
    for (const { path, startGpsSeconds } of days ?? []) await readDay(path, startGpsSeconds, entry.trace).catch(note);
    for (const row of entry.early ?? []) entry.trace.add(row);
    entry.early = undefined;
  }

  private trim(): void {
    let rows = [...this.entries.values()].reduce((sum, { trace }) => sum + trace.capacity, 0);
    for (const [peer, { trace }] of this.entries) {
      if (rows <= this.maxRows || this.entries.size === 1) return;
      rows -= trace.capacity;
      this.entries.delete(peer);
    }
  }
}
