/** Writes PPP-B2b orbits as SP3-d. */
import type { PreciseEpoch } from '../gnss/records.js';
import { systemOf, type SatelliteId } from '../gnss/satellites.js';
import { GPS_EPOCH_MJD, gpsTime, SECONDS_PER_DAY, SECONDS_PER_WEEK, toCalendar } from '../gnss/time.js';
import { fixed, integer } from './fields.js';
import { ABSENT_CLOCK_US, PHASE_CENTRE_COMMENT } from './sp3.js';

export const SP3_END = 'EOF\n';

const SATELLITES_PER_LINE = 17;
const MIN_SATELLITE_LINES = 5;

export interface Sp3Plan {
  readonly firstGpsSeconds: number;
  readonly intervalS: number;
  readonly epochCount: number;
  /** Those with a position at any epoch. */
  readonly satellites: readonly SatelliteId[];
}

export function sp3Header({ firstGpsSeconds, intervalS, epochCount, satellites }: Sp3Plan): string {
  const week = integer(Math.floor(firstGpsSeconds / SECONDS_PER_WEEK), 4);
  const mjd = GPS_EPOCH_MJD + Math.floor(firstGpsSeconds / SECONDS_PER_DAY);
  const dayFraction = fixed((firstGpsSeconds % SECONDS_PER_DAY) / SECONDS_PER_DAY, 15, 13);
  const systems = [...new Set(satellites.map(systemOf))];
  const rows = Array.from(
    { length: Math.max(MIN_SATELLITE_LINES, Math.ceil(satellites.length / SATELLITES_PER_LINE)) },
    (_, row) => satellites.slice(row * SATELLITES_PER_LINE, (row + 1) * SATELLITES_PER_LINE),
  );
  const zeros = (count: number): string => '  0'.repeat(count);
  const twice = (line: string): string[] => [line, line];
  return [
    `#dP${dateText(firstGpsSeconds)} ${integer(epochCount, 7)} ORBIT BDCS  BCT PCVD`,
    `## ${week} ${fixed(firstGpsSeconds % SECONDS_PER_WEEK, 15, 8)} ${fixed(intervalS, 14, 8)} ${mjd} ${dayFraction}`,
    ...rows.map((ids, row) => {
      const count = row === 0 ? integer(satellites.length, 5) : '';
      return `+${count.padEnd(8)}${ids.join('')}${zeros(SATELLITES_PER_LINE - ids.length)}`;
    }),
    ...rows.map(() => `++       ${zeros(SATELLITES_PER_LINE)}`),
    `%c ${systems.length === 1 ? systems[0] : 'M'}  cc GPS ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc`,
    '%c cc cc ccc ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc',
    ...twice('%f  0.0000000  0.000000000  0.00000000000  0.000000000000000'),
    ...twice('%i    0    0    0    0      0      0      0      0         0'),
    PHASE_CENTRE_COMMENT,
    '/* BROADCAST ORBITS AND CLOCKS CORRECTED BY BDS-3 PPP-B2B',
    '/* APPLY NO SATELLITE ANTENNA OFFSET',
    '/* A POSITION OF ZERO MEANS THAT NO CORRECTION WAS VALID',
    '',
  ].join('\n');
}

/** The format wants a line for each satellite of the header, and leaves one out by giving it zeros. */
export function sp3Epoch(plan: Sp3Plan, epoch: Pick<PreciseEpoch, 'gpsSeconds' | 'satellites'>): string {
  const lines = plan.satellites.map((id) => {
    const { positionM = [0, 0, 0], clockS } = epoch.satellites.find(({ satellite }) => satellite === id) ?? {};
    const values = [...positionM.map((metres) => metres / 1000), clockS === undefined ? ABSENT_CLOCK_US : clockS * 1e6];
    return `P${id}${values.map((value) => fixed(value, 14, 6)).join('')}\n`;
  });
  return `*  ${dateText(epoch.gpsSeconds)}\n${lines.join('')}`;
}

function dateText(gpsSeconds: number): string {
  const { year, month, day, hour, minute, second } = toCalendar(gpsTime(gpsSeconds));
  return `${year}${[month, day, hour, minute].map((part) => integer(part, 3)).join('')}${fixed(second, 12, 8)}`;
}
