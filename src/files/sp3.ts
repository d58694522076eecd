/** SP3 orbit files, versions a to d. */
import type { GnssRecord, PreciseEpoch } from '../gnss/records.js';
import { systemOf, SYSTEMS, type System } from '../gnss/satellites.js';
import { norm, type Vector } from '../gnss/vector.js';
import {
  dateAt,
  GPS_TIME,
  satelliteAt,
  systemLetterAt,
  TIME_SCALES,
  type DateColumns,
  type TimeScale,
} from './fields.js';
import { quoted, type Line } from './line.js';
import { endsInHeader, nextFilledLine, TextParser, type LineReader, type ParserOutput } from './text-parser.js';

/** SP3 has no field for the point that its orbits refer to, so this comment marks ours. */
export const PHASE_CENTRE_COMMENT = '/* PCVD 1: ORBITS OF THE ANTENNA PHASE CENTRE';
export const ABSENT_CLOCK_US = 999_999.999999;

const DATE: DateColumns = [1, 7, 10, 13, 16, 19, 31];
const MANOEUVRE_COLUMN = 78;
const MIN_RADIUS_M = 15e6;
const MAX_RADIUS_M = 50e6;

interface Header {
  intervalS: number;
  satelliteCount: number;
  timeScale: TimeScale | undefined;
  centreOfMass: boolean;
}

type Position = PreciseEpoch['satellites'][number];

export function sp3Parser(systems: readonly System[] = SYSTEMS): TextParser<GnssRecord> {
  return new TextParser((output) => readSp3(output, systems));
}

function* readSp3(output: ParserOutput<GnssRecord>, systems: readonly System[]): LineReader<never> {
  output.atEnd = endsInHeader;
  let line = yield* nextFilledLine();
  for (;;) {
    output.atEnd = endsInHeader;
    const header: Header = { intervalS: 0, satelliteCount: 0, timeScale: undefined, centreOfMass: true };
    for (; line.char(0) !== '*'; line = yield) readHeaderLine(line, header);
    if (!(header.intervalS > 0)) line.fail('the header gives no epoch interval');
    while (line.char(0) === '*') line = yield* readEpoch(line, header, systems, output);
    output.atEnd = undefined;
    // Files that were joined end to end bring a new header each.
    while (line.char(0) !== '#') {
      line = yield;
      if (line.char(0) === '*') line.fail('an epoch comes after "EOF"');
    }
  }
}

function readHeaderLine(line: Line, header: Header): void {
  const mark = line.text(0, 2);
  if (mark === '##') header.intervalS = line.requiredNumber(23, 38, 'the epoch interval');
  else if (mark === '+ ') header.satelliteCount ||= line.count(2, 6, 'the number of satellites');
  else if (mark === '/*') header.centreOfMass &&= !line.text().startsWith(PHASE_CENTRE_COMMENT);
  else if (mark === '%c' && header.timeScale === undefined) {
    // Versions a and b have a placeholder here. Programs disagree on whether GLO is UTC or Moscow time.
    const name = line.text(9, 12).trim();
    header.timeScale = name === 'ccc' || name === '' ? GPS_TIME : TIME_SCALES.get(name);
    if (header.timeScale === undefined) line.fail(`the time system ${quoted(name)} is not supported`);
  }
}

/** Returns the line after the epoch. */
function* readEpoch(
  epochLine: Line,
  header: Header,
  systems: readonly System[],
  output: ParserOutput<GnssRecord>,
): LineReader<Line> {
  const { intervalS, centreOfMass, satelliteCount, timeScale = GPS_TIME } = header;
  const satellites: Position[] = [];
  let positionLines = 0;
  let gpsSeconds = 0;
  const emit = (): void => output.emit({ kind: 'precise', epoch: { gpsSeconds, intervalS, centreOfMass, satellites } });
  output.atEnd = (last) => {
    if (positionLines >= Math.max(1, satelliteCount)) emit();
    else output.notice(`line ${last.number}: the last epoch is cut off and is left out`);
  };

  const { seconds, fraction } = dateAt(epochLine, DATE);
  if (fraction !== 0) epochLine.fail('epochs between whole seconds are not supported');
  gpsSeconds = timeScale(seconds);
  for (;;) {
    const line = yield;
    const mark = line.char(0);
    if (mark === 'P') {
      const position = readPosition(line, systems);
      if (position) satellites.push(position);
      positionLines++;
    } else if (mark === '*' || mark === '#' || (mark === 'E' && line.char(1) === 'O')) {
      emit();
      return line;
    } else if (line.length > 0 && !'VE/'.includes(mark)) line.fail(`expected a position but found ${line.quote()}`);
  }
}

function readPosition(line: Line, systems: readonly System[]): Position | undefined {
  const satellite = satelliteAt(line, 2, systemLetterAt(line, 1));
  if (satellite === undefined || !systems.includes(systemOf(satellite))) return undefined;
  if (line.length < 46 || (line.length > 46 && line.length < 60)) line.fail(`the position of ${satellite} is cut off`);
  const metres = (from: number): number => line.requiredNumber(from, from + 14, 'a coordinate') * 1000;
  const positionM: Vector = [metres(4), metres(18), metres(32)];
  const radiusM = norm(positionM);
  // Zeros or nines stand for a missing position. A gap also keeps interpolation from crossing a manoeuvre.
  if (radiusM === 0 || Math.abs(positionM[0]) >= 999_999_000 || line.char(MANOEUVRE_COLUMN) === 'M') return undefined;
  if (radiusM < MIN_RADIUS_M || radiusM > MAX_RADIUS_M) {
    line.fail(`${satellite} cannot be ${Math.round(radiusM / 1000)} km from the Earth's centre`);
  }
  const clockUs = line.optionalNumber(46, 60) ?? ABSENT_CLOCK_US;
  return { satellite, positionM, clockS: Math.abs(clockUs) >= Math.floor(ABSENT_CLOCK_US) ? undefined : clockUs / 1e6 };
}
