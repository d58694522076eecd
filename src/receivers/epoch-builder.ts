/** Measurements to observation epochs: each epoch once, and from one source, since two may differ in clock and ambiguities. */
import type { ObservationEpoch, SignalObservation } from '../gnss/observations.js';
import type { SatelliteId } from '../gnss/satellites.js';
import { secondsBetween } from '../gnss/time.js';
import { LockHistory } from './lock-history.js';
import type { MeasuredEpoch } from './measurements.js';
import { PROTOCOL_LABELS, type ProtocolName } from './protocol.js';

/** Two protocols of one receiver may tag the same epoch this far apart. */
const SAME_EPOCH_S = 0.025;
/** Another source takes over once the one in use has been silent for longer than this. */
const MAX_SILENCE_S = 301;

type Source = Pick<MeasuredEpoch, 'protocol' | 'stationId' | 'time'>;

function nameOf({ protocol, stationId }: Source): string {
  return PROTOCOL_LABELS[protocol] + (stationId === undefined ? '' : ` station ${stationId}`);
}

export class EpochBuilder {
  private readonly locks = new LockHistory();
  /** The source in use, with the time of its last epoch. */
  private source: Source | undefined;

  constructor(private readonly notice: (text: string) => void) {}

  get protocol(): ProtocolName | undefined {
    return this.source?.protocol;
  }

  /** Undefined for an epoch that is empty, repeated or from a source that is not in use. */
  build(epoch: MeasuredEpoch): ObservationEpoch | undefined {
    const { time, clockSteered, codeSmoothed } = epoch;
    if (epoch.measurements.length === 0 || !this.admit(epoch)) return undefined;
    if (clockSteered) {
      this.notice("the receiver steers its clock to GNSS time, so its measurements do not show the user's clock");
    }
    if (codeSmoothed) this.notice('the receiver smooths its code with its phase; turn smoothing off for time transfer');

    const gpsSeconds = time.seconds + time.fraction;
    const rows = new Map<SatelliteId, { satellite: SatelliteId; signals: SignalObservation[] }>();
    for (const measurement of epoch.measurements) {
      const { satellite, code, rangeM, phaseCycles, dopplerHz, cn0DbHz } = measurement;
      if (rangeM === undefined && phaseCycles === undefined) continue;
      let row = rows.get(satellite);
      if (!row) rows.set(satellite, (row = { satellite, signals: [] }));
      if (row.signals.some((signal) => signal.code === code)) continue;
      const lossOfLock = phaseCycles !== undefined && this.locks.follow(measurement, gpsSeconds);
      const halfCycle = phaseCycles !== undefined && measurement.halfCycle;
      row.signals.push({ code, rangeM, phaseCycles, dopplerHz, cn0DbHz, lossOfLock, halfCycle });
    }
    return rows.size > 0 ? { time, satellites: [...rows.values()], clockSteered } : undefined;
  }

  private admit({ protocol, stationId, time }: MeasuredEpoch): boolean {
    const next = { protocol, stationId, time };
    const last = this.source ?? next;
    const apartS = this.source ? Math.abs(secondsBetween(time, last.time)) : Infinity;
    if (protocol === last.protocol && stationId === last.stationId) {
      if (apartS === 0) return false;
    } else if ((last.protocol === 'rtcm3' && protocol !== 'rtcm3') || apartS > MAX_SILENCE_S) {
      // A receiver's own format goes before RTCM, which may be steered, rounded or another station's.
      this.notice(`observations now come from ${nameOf(next)} in place of ${nameOf(last)}; phase starts anew`);
      this.locks.breakAll();
      this.source = next;
      return apartS > SAME_EPOCH_S;
    } else {
      this.notice(`the stream has observations in ${nameOf(last)} and ${nameOf(next)}; only the first are used`);
      return false;
    }
    this.source = next;
    return true;
  }
}
