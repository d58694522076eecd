import { test } from 'vitest';
import { checkSchedules } from './schedules.js';

test('with intact disks, no fault of network or process loses or changes an epoch', () => {
  checkSchedules({ diskFaults: false }, 100, 1);
});

test('with failing disks too, no epoch gets two values and the link recovers', () => {
  checkSchedules({ diskFaults: true }, 120, 2);
});
