/** Reads pcvd's offset CSV, also after a spreadsheet has saved it again. Columns are found by their names. */
import { DataError } from '../../gnss/errors.js';
import { decimalNumber, gpsSecondsOfUtc, hasLostDigits, quoted, splitFields, wholeNumber } from './spreadsheet.js';

/** Rows as they were read, a column at a time. A missing column reads as zero; missing sigmas as NaN. */
export interface OffsetRows {
  link: { readonly node: string; readonly peer: string } | undefined;
  readonly gpsSeconds: number[];
  readonly offsetsNs: number[];
  readonly sigmasNs: number[];
  readonly jumpsMs: number[];
  readonly discontinuities: number[];
  /** 1 or 0, as is `calibrated`. */
  readonly converging: number[];
  readonly calibrated: number[];
}

export function noOffsetRows(): OffsetRows {
  return {
    link: undefined,
    gpsSeconds: [],
    offsetsNs: [],
    sigmasNs: [],
    jumpsMs: [],
    discontinuities: [],
    converging: [],
    calibrated: [],
  };
}

const NAMES = [
  'time',
  'gps_seconds',
  'node',
  'peer',
  'offset_ns',
  'sigma_ns',
  'state',
  'jumps_ms',
  'discontinuities',
  'calibrated',
] as const;
type Name = (typeof NAMES)[number];

interface Header {
  readonly delimiter: string;
  /** -1 for a column that is not there. */
  readonly places: Readonly<Record<Name, number>>;
  /** A row has at least the columns that are read, and no more than are named. */
  readonly leastFields: number;
  readonly mostFields: number;
}

const CONVERGING = new Map([
  ['locked', 0],
  ['converging', 1],
]);
/** Spreadsheets translate the two words. */
const TRUTH = new Map([
  ...'true 1 yes wahr vrai verdadero vero waar verdadeiro истина'.split(' ').map((word) => [word, 1] as const),
  ...'false 0 no falsch faux falso onwaar ложь'.split(' ').map((word) => [word, 0] as const),
]);
const MAX_GPS_SECONDS = 1e10;
const MAX_OFFSET_NS = 1e15;

function headerOf(line: string): Header | undefined {
  if (!/offset[_ ]ns/i.test(line)) return undefined;
  for (const delimiter of [',', ';', '\t', '|']) {
    const names = splitFields(line.toLowerCase(), delimiter).map((name) => name.trim().replace(' ', '_'));
    if (!names.includes('offset_ns') || names.length < 2) continue;
    const places = Object.fromEntries(NAMES.map((name) => [name, names.indexOf(name)])) as Record<Name, number>;
    return { delimiter, places, leastFields: Math.max(...Object.values(places)) + 1, mostFields: names.length };
  }
  return undefined;
}

export function isOffsetCsv(firstLines: readonly string[]): boolean {
  return firstLines.some((line) => headerOf(line) !== undefined);
}

/** Adds one file's rows to those of others. Faults are DataErrors, to which the caller adds the file and line. */
export class OffsetCsvReader {
  private header: Header | undefined;

  constructor(private readonly rows: OffsetRows) {}

  read(line: string): void {
    // Whatever stands above the header is a title.
    if (!this.header) return this.readHeader(line);
    const { delimiter, places, leastFields, mostFields } = this.header;
    const fields = splitFields(line, delimiter);
    const complete = fields.length >= leastFields;
    const offsetNs = complete ? decimalNumber(fields[places.offset_ns]) : NaN;
    if (Number.isNaN(offsetNs) || line.startsWith('#')) {
      if (/^\s*#|^[\s,;|"]*$/.test(line)) return;
      // Files that were joined repeat the header.
      if (headerOf(line)) return this.readHeader(line);
    }
    if (!complete || (fields.length > mostFields && fields.slice(mostFields).join('').trim() !== '')) {
      throw new DataError(`${fields.length} fields, where the header has ${mostFields}`);
    }
    this.readRow(fields, places, offsetNs);
  }

  private readHeader(line: string): void {
    this.header = headerOf(line);
    if (this.header && this.header.places.gps_seconds < 0 && this.header.places.time < 0) {
      throw new DataError('the header has neither gps_seconds nor time');
    }
  }

  private readRow(fields: readonly string[], places: Header['places'], offsetNs: number): void {
    const column = (name: Name, place: number, parse: (field: string) => number): number => {
      const value = place < 0 ? 0 : parse(fields[place]);
      if (!Number.isFinite(value)) throw new DataError(`${name} cannot be ${quoted(fields[place])}`);
      return value;
    };
    checkOffset(fields, places, offsetNs);
    const gpsSeconds = epochOf(fields, places);
    const sigmaNs = places.sigma_ns < 0 ? NaN : column('sigma_ns', places.sigma_ns, decimalNumber);
    const jumpsMs = column('jumps_ms', places.jumps_ms, countOf);
    const discontinuities = column('discontinuities', places.discontinuities, countOf);
    const converging = column('state', places.state, convergingOf);
    const calibrated = column('calibrated', places.calibrated, truthOf);
    if (places.node >= 0 && places.peer >= 0) this.checkLink(fields[places.node], fields[places.peer]);

    const { rows } = this;
    rows.gpsSeconds.push(gpsSeconds);
    rows.offsetsNs.push(offsetNs);
    rows.sigmasNs.push(sigmaNs);
    rows.jumpsMs.push(jumpsMs);
    rows.discontinuities.push(discontinuities);
    rows.converging.push(converging);
    rows.calibrated.push(calibrated);
  }

  private checkLink(nodeField: string, peerField: string): void {
    const { link } = this.rows;
    if (link?.node === nodeField && link.peer === peerField) return;
    const [node, peer] = [nodeField, peerField].map((field) => field.trim().toLowerCase());
    if (!/^[^\p{C}]{1,32}$/u.test(node) || !/^[^\p{C}]{1,32}$/u.test(peer)) {
      throw new DataError(`node and peer cannot be ${quoted(node)} and ${quoted(peer)}`);
    }
    if (!link) this.rows.link = { node, peer };
    else if (link.node !== node || link.peer !== peer) {
      throw new DataError(
        `this row is ${node} minus ${peer}, but earlier ones are ${link.node} minus ${link.peer}; give one link's files from one node`,
      );
    }
  }
}

function checkOffset(fields: readonly string[], places: Header['places'], offsetNs: number): void {
  const field = fields[places.offset_ns];
  if (!(Math.abs(offsetNs) < MAX_OFFSET_NS)) throw new DataError(`offset_ns cannot be ${quoted(field)}`);
  if (hasLostDigits(field)) throw lostDigits('offset_ns', field);
  if (field.includes(',') && !field.includes('.') && places.sigma_ns >= 0 && fields[places.sigma_ns].includes('.')) {
    throw new DataError(`offset_ns ${quoted(field)} has a comma where sigma_ns has a point; use the original file`);
  }
}

/** The `time` column stands in where `gps_seconds` is missing or a spreadsheet has rounded it. */
function epochOf(fields: readonly string[], places: Header['places']): number {
  const counted = places.gps_seconds < 0 ? undefined : fields[places.gps_seconds];
  if (counted !== undefined && !hasLostDigits(counted)) {
    const gpsSeconds = wholeNumber(counted);
    if (gpsSeconds >= 0 && gpsSeconds < MAX_GPS_SECONDS) return gpsSeconds;
    throw new DataError(`gps_seconds cannot be ${quoted(counted)}`);
  }
  const time = places.time < 0 ? '' : fields[places.time];
  const gpsSeconds = /:\d\d:\d\d/.test(time) ? gpsSecondsOfUtc(time) : NaN;
  if (gpsSeconds >= 0 && gpsSeconds < MAX_GPS_SECONDS) return gpsSeconds;
  if (counted !== undefined) throw lostDigits('gps_seconds', counted);
  throw new DataError(`time ${quoted(time)} is not of the form 2026-12-20T05:59:42Z, and there is no gps_seconds`);
}

function lostDigits(name: Name, field: string): DataError {
  return new DataError(`${name} ${quoted(field)} was rounded by a spreadsheet; save it with all its digits`);
}

function countOf(field: string): number {
  if (field === '0') return 0;
  const count = wholeNumber(field);
  return Math.abs(count) < 1e9 ? count : NaN;
}

function convergingOf(field: string): number {
  return field === 'locked' ? 0 : (CONVERGING.get(field.trim().toLowerCase()) ?? NaN);
}

function truthOf(field: string): number {
  return TRUTH.get(field) ?? TRUTH.get(field.trim().toLowerCase()) ?? NaN;
}
