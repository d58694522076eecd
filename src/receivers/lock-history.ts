/** Loss of lock, from the lock times that receivers report. */
import type { SatelliteId } from '../gnss/satellites.js';
import type { TrackingCode } from '../gnss/signals.js';
import type { Measurement } from './measurements.js';

/**
 * A signal that is seen for the first time may continue an arc from an earlier file or an earlier run. It counts as
 * newly locked if its lock is younger than this, as after a power cut that restarted the receiver too.
 */
const FRESH_LOCK_S = 120;

interface Lock {
  readonly code: TrackingCode;
  gpsSeconds: number;
  minLockS: number;
  halfCycleSubtracted: boolean | undefined;
  generation: number;
}

export class LockHistory {
  private readonly locks = new Map<SatelliteId, Lock[]>();
  private generation = 0;

  /** Every phase seen so far will count as broken when it is next seen. */
  breakAll(): void {
    this.generation++;
  }

  /** Takes a measurement that has a phase. True if lock was lost since that signal's previous phase. */
  follow(measurement: Measurement, gpsSeconds: number): boolean {
    const { satellite, code, minLockS, maxLockS, halfCycleSubtracted } = measurement;
    const { generation } = this;
    let locks = this.locks.get(satellite);
    if (!locks) this.locks.set(satellite, (locks = []));
    const lock = locks.find((candidate) => candidate.code === code);
    if (!lock) {
      locks.push({ code, gpsSeconds, minLockS, halfCycleSubtracted, generation });
      return maxLockS < FRESH_LOCK_S;
    }
    const elapsedS = gpsSeconds - lock.gpsSeconds;
    const lost =
      maxLockS <= lock.minLockS ||
      maxLockS <= elapsedS ||
      elapsedS < 0 ||
      halfCycleSubtracted !== lock.halfCycleSubtracted ||
      generation !== lock.generation;
    lock.gpsSeconds = gpsSeconds;
    lock.minLockS = minLockS;
    lock.halfCycleSubtracted = halfCycleSubtracted;
    lock.generation = generation;
    return lost;
  }
}
