import { test } from 'vitest';
import { LINK_FILTERS } from '../../src/link/exchange/exchange.js';
import { checkSchedules } from '../link/exchange/schedules.js';
import { skyReduction } from '../link/exchange/sky.js';

const real = { filters: LINK_FILTERS, reduce: (name: string, gpsSeconds: number) => skyReduction(name, gpsSeconds, 9) };

test.each([
  { diskFaults: false, runs: 1000 },
  { diskFaults: true, runs: 2000 },
])('$runs schedules keep the promises (disk faults: $diskFaults)', ({ diskFaults, runs }) => {
  checkSchedules({ diskFaults }, runs, 3);
});

test.each([false, true])('so do 40 with the real filter (disk faults: %s)', (diskFaults) => {
  checkSchedules({ diskFaults, ...real }, 40, 4);
});
