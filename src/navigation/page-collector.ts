import type { Ephemeris } from '../gnss/ephemeris.js';
import type { SatelliteId } from '../gnss/satellites.js';
import { fingerprintOf, isPlausible } from './kepler-fields.js';

/** Issue numbers recur, so pages that lie further apart than this are not put together. */
const PAGE_LIFE_S = 600;
/** An unchanged ephemeris is reported again after this long, which confirms it and keeps its health up to date. */
const REPEAT_S = 600;

interface Page {
  readonly bits: Uint8Array;
  readonly receivedGpsSeconds: number;
}

interface Report {
  readonly content: string;
  readonly receivedGpsSeconds: number;
}

/** What the assemblers share: each satellite's recent pages, and the ephemeris last made of them. */
export class PageCollector {
  private readonly pages = new Map<SatelliteId, Map<number, Page>>();
  private readonly reports = new Map<SatelliteId, Report>();

  /** Keeps a page under a key that names its kind and issue, and lets old pages go. */
  put(satellite: SatelliteId, key: number, bits: Uint8Array, receivedGpsSeconds: number): void {
    const pages = this.pages.get(satellite) ?? new Map<number, Page>();
    this.pages.set(satellite, pages.set(key, { bits, receivedGpsSeconds }));
    for (const [oldKey, page] of pages) {
      if (Math.abs(receivedGpsSeconds - page.receivedGpsSeconds) > PAGE_LIFE_S) pages.delete(oldKey);
    }
  }

  /** The pages with these keys, if all are there. */
  get(satellite: SatelliteId, keys: readonly number[]): Uint8Array[] | undefined {
    const pages = this.pages.get(satellite);
    const found = keys.map((key) => pages?.get(key)?.bits);
    return found.every((bits) => bits !== undefined) ? found : undefined;
  }

  /** The ephemeris, unless it was just reported or is nonsense. A warning of ill health always passes. */
  report(ephemeris: Ephemeris, receivedGpsSeconds: number): Ephemeris | undefined {
    const { satellite, iodc, healthy } = ephemeris;
    const content = [iodc, healthy, fingerprintOf(ephemeris)].join();
    const last = this.reports.get(satellite);
    const repeated = last?.content === content && Math.abs(receivedGpsSeconds - last.receivedGpsSeconds) < REPEAT_S;
    if (repeated || (healthy && !isPlausible(ephemeris))) return undefined;
    this.reports.set(satellite, { content, receivedGpsSeconds });
    return ephemeris;
  }
}
