/** RINEX 2, 3 and 4 observation files, plain or in Hatanaka's compact form. */
import type { GnssRecord } from '../../gnss/records.js';
import { SYSTEMS, type System } from '../../gnss/satellites.js';
import { LABEL_COLUMN, labelOf } from '../fields.js';
import type { Line } from '../line.js';
import { endsInHeader, nextFilledLine, TextParser, type LineReader, type ParserOutput } from '../text-parser.js';
import { CompactBody } from './compact-body.js';
import { EpochBuilder } from './epoch-builder.js';
import { LAST_EPOCH_FLAG, readEpochLine, SLIP_RECORDS, type BodyReader } from './epoch-line.js';
import { ObservationHeader } from './observation-header.js';
import { Version2Body, Version3Body } from './plain-body.js';

const ANTENNA_MOVES = 2;

type Output = ParserOutput<GnssRecord>;

/** Gives a `site` record for each header and each change of it, and an `observations` record for each epoch. */
export function rinexObservationParser(systems: readonly System[] = SYSTEMS): TextParser<GnssRecord> {
  return new TextParser(function* (output: Output): LineReader<never> {
    output.atEnd = endsInHeader;
    // Files that were joined end to end bring a new header each.
    for (let line = yield; ;) {
      const header = yield* readHeader(line, output);
      line = yield* readBody(header, systems, output);
    }
  });
}

function* readHeader(firstLine: Line, output: Output): LineReader<ObservationHeader> {
  output.atEnd = endsInHeader;
  const header = new ObservationHeader((text) => output.notice(text));
  let line = firstLine;
  while (header.read(line) !== 'END OF HEADER') {
    if (line.char(0) === '>' && line.length < LABEL_COLUMN) line.fail('an epoch comes before "END OF HEADER"');
    line = yield;
  }
  header.check(line);
  if (header.clockOffsetsApplied && header.version < 3) {
    output.notice('the applied receiver clock offsets are put back, but RINEX 2 gives them to 1 ns only');
  }
  output.emit({ kind: 'site', site: header.site() });
  return header;
}

/** Returns the first line of the next header. */
function* readBody(header: ObservationHeader, systems: readonly System[], output: Output): LineReader<Line> {
  const notice = (text: string): void => output.notice(text);
  const endsInEpoch = (last: Line): void => notice(`line ${last.number}: the last epoch is cut off and is left out`);
  let builder = new EpochBuilder(header, systems, notice);
  let body = bodyReader(builder);
  let intruder: Line | undefined;
  for (;;) {
    output.atEnd = undefined;
    const line = intruder ?? (yield* nextFilledLine());
    intruder = undefined;
    if (opensHeader(line)) return line;
    output.atEnd = endsInEpoch;
    const epochLine = body.expand(line);
    const { flag, count } = readEpochLine(epochLine, builder);
    if (flag <= LAST_EPOCH_FLAG) {
      if (line.unterminated) line.fail('the line is cut off');
      intruder = yield* body.readSatellites(epochLine, count);
      if (intruder) notice(`line ${intruder.number}: the epoch before this one lacks satellites and is left out`);
      else output.emit({ kind: 'observations', epoch: builder.finish() });
    } else if (flag === SLIP_RECORDS) {
      yield* body.skipSlipRecords(count);
    } else {
      if (flag === ANTENNA_MOVES) notice(`line ${line.number}: the antenna starts to move, but a link needs it fixed`);
      yield* readEvent(header, count, output);
      builder = new EpochBuilder(header, systems, notice);
      body = bodyReader(builder);
    }
  }
}

function* readEvent(header: ObservationHeader, lineCount: number, output: Output): LineReader {
  const before = JSON.stringify(header.site());
  for (let left = lineCount; left > 0; left--) {
    const line = yield;
    header.read(line);
    if (left === 1) header.check(line);
  }
  const site = header.site();
  if (JSON.stringify(site) !== before) output.emit({ kind: 'site', site });
}

function bodyReader(builder: EpochBuilder): BodyReader {
  if (builder.header.compact) return new CompactBody(builder);
  return builder.header.version < 3 ? new Version2Body(builder) : new Version3Body(builder);
}

function opensHeader(line: Line): boolean {
  return 'CR'.includes(line.char(LABEL_COLUMN)) && /^C?RINEX VERS/.test(labelOf(line));
}
