/** Reads plain phase files: seconds, one value a line or a time tag and a value. */
import { DataError } from '../../gnss/errors.js';
import { decimalNumber, quoted, splitFields } from './spreadsheet.js';

/** Lines as they were read. A gap that the file marks is NaN. */
export interface PhaseRows {
  /** Empty for a file without them. */
  readonly tags: number[];
  readonly phasesS: number[];
  readonly levels: number[];
  /** What the header states. */
  tau0S?: number;
  zeroIsGap?: boolean;
}

/** Comments that `pcvd export` writes and that mean something here. */
export const DISCONTINUITY_COMMENT = '# Discontinuity';
export const ZERO_IS_GAP_COMMENT = '# Gaps: 0';

const TAU0 = /^\W*tau_?0?\s*[:=]\s*([\d.e+-]+)\s*s?\W*$/i;
const GAP = /^\s*([+-]?nan|na|n\/a|#n\/a|)\s*$/i;
const COMMENT = /^[\s"]*(#(?!n\/a)|%|\/\/)|^[\s,;"]*$/i;
const SMALL_UNIT = /(^|[^a-z])[npuµm]s([^a-z]|$)/i;
const MAX_MAGNITUDE = 1e15;

/** Adds one file's lines to those of others. Faults are DataErrors, to which the caller adds the file and line. */
export class PhaseFileReader {
  private readonly split: (line: string) => string[];
  private columns: number | undefined;
  private lastTitle = '';
  private level = 0;

  constructor(
    private readonly rows: PhaseRows,
    firstLines: readonly string[],
  ) {
    this.split = splitterFor(firstLines.filter((line) => /^[\s"]*[+\-\u2212]?[\d.]/.test(line)).slice(-1000));
  }

  read(line: string): void {
    const { rows } = this;
    if (COMMENT.test(line)) return this.readComment(line);
    const fields = this.split(line.replace(/\s#\s.*/, '').trim());
    while (fields.length > (this.columns ?? 1) && fields.at(-1)?.trim() === '') fields.pop();
    if (this.columns === undefined) {
      if (Number.isNaN(decimalNumber(fields[0])) && !GAP.test(fields[0])) return this.readTitle(line);
      this.start(fields.length);
    }
    if (fields.length !== this.columns) {
      throw new DataError(
        `${quoted(line)} does not have the ${this.columns === 1 ? 'one value' : 'two values'} of the lines above`,
      );
    }
    const value = fields[fields.length - 1];
    const phaseS = GAP.test(value) ? NaN : numberOf(value);
    if (this.columns === 2) rows.tags.push(numberOf(fields[0]));
    rows.phasesS.push(phaseS);
    rows.levels.push(this.level);
  }

  private start(columns: number): void {
    if (columns > 2) {
      throw new DataError(`${columns} columns, but a phase file has one or two, and an offset CSV needs its header`);
    }
    if (this.rows.phasesS.length > 0 && (columns === 1 || this.rows.tags.length === 0)) {
      throw new DataError('phase files without time tags cannot be put in order; join them into one');
    }
    if (SMALL_UNIT.test(this.lastTitle)) {
      throw new DataError(`the heading ${quoted(this.lastTitle)} names another unit, but phase must be in seconds`);
    }
    this.columns = columns;
  }

  private readTitle(line: string): void {
    this.lastTitle = line;
    this.readComment(line);
  }

  private readComment(line: string): void {
    const statedS = Number(TAU0.exec(line)?.[1]);
    if (statedS > 1e-12 && statedS < MAX_MAGNITUDE) this.rows.tau0S = statedS;
    if (line.includes(DISCONTINUITY_COMMENT)) this.level++;
    if (line.includes(ZERO_IS_GAP_COMMENT)) this.rows.zeroIsGap = true;
  }
}

function numberOf(field: string): number {
  const value = decimalNumber(field);
  if (!(Math.abs(value) < MAX_MAGNITUDE)) throw new DataError(`${quoted(field)} is not a number of seconds`);
  return value;
}

function splitterFor(dataLines: readonly string[]): (line: string) => string[] {
  if (dataLines.some((line) => line.includes(';'))) return (line) => splitFields(line, ';');
  if (commaSeparates(dataLines)) return (line) => splitFields(line, ',');
  return (line) => line.replaceAll('"', '').split(/\s+/);
}

/** Else a comma is a decimal mark. In `7,1e-9` it could be either, but only time tags rise from line to line. */
function commaSeparates(dataLines: readonly string[]): boolean {
  const unquoted = dataLines.map((line) => line.replace(/"[^"]*"/g, '0.0').trim());
  if (unquoted.some((line) => line.includes(',') && /\.|,\s|,\S*,/.test(line))) return true;
  const tags = unquoted.map((line) => Number(/^(\d+),\S+$/.exec(line)?.[1]));
  return tags.length > 1 && tags.every((tag, index) => index === 0 || tag > tags[index - 1]);
}
