/** The line that opens an epoch or an event, in plain and in compact RINEX. */
import { dateAt, type DateColumns } from '../fields.js';
import { ZERO, type Line } from '../line.js';
import type { LineReader } from '../text-parser.js';
import type { EpochBuilder } from './epoch-builder.js';

const POWER_FAILURE = 1;
export const LAST_EPOCH_FLAG = POWER_FAILURE;
export const SLIP_RECORDS = 6;

const VERSION_2_DATE: DateColumns = [0, 3, 6, 9, 12, 15, 26];
const VERSION_3_DATE: DateColumns = [1, 6, 9, 12, 15, 18, 29];

export interface EpochLine {
  readonly flag: number;
  /** Of satellites, or of an event's lines. */
  readonly count: number;
}

/** The part of reading that differs between plain and compact files. */
export interface BodyReader {
  /** The epoch line that a line of the file stands for. */
  expand(line: Line): Line;
  /** Gives the satellites to the builder. Where a new epoch breaks in before the last of them, returns its line. */
  readSatellites(epochLine: Line, count: number): LineReader<Line | undefined>;
  skipSlipRecords(count: number): LineReader;
}

/** Begins the builder's next epoch, unless the line opens an event. */
export function readEpochLine(line: Line, builder: EpochBuilder): EpochLine {
  const isVersion2 = builder.header.version < 3;
  const flagColumn = isVersion2 ? 28 : 31;
  const flag = line.char(flagColumn) === ' ' ? 0 : line.at(flagColumn) - ZERO;
  const isOpening = isVersion2 ? line.char(26) === ' ' && line.char(27) === ' ' : line.char(0) === '>';
  if (!isOpening || flag < 0 || flag > SLIP_RECORDS) line.fail(`expected an epoch but found ${line.quote()}`);
  if (flag <= LAST_EPOCH_FLAG) {
    builder.begin(dateAt(line, isVersion2 ? VERSION_2_DATE : VERSION_3_DATE), flag === POWER_FAILURE);
  } else if (line.length <= flagColumn + 1) return { flag, count: 0 };
  return { flag, count: line.count(flagColumn + 1, flagColumn + 4, 'the number of records') };
}
