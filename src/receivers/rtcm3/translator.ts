/** RTCM 3 messages to neutral records. */
import type { Ephemeris } from '../../gnss/ephemeris.js';
import { isOnEarth } from '../../gnss/geodesy.js';
import type { SiteInfo } from '../../gnss/records.js';
import type { System } from '../../gnss/satellites.js';
import { GPS_EPOCH_MJD, SECONDS_PER_DAY } from '../../gnss/time.js';
import { unsignedAt } from '../../navigation/bits.js';
import type { Output, Translator } from '../protocol.js';
import { from1019, from1042, from1045Or1046 } from './ephemerides.js';
import { EpochAssembler } from './epoch-assembler.js';
import { openRtcmFrame } from './frame.js';
import { decodeDescriptors, NUMBER_BITS, readMessage, STATION_POSITION, SYSTEM_PARAMETERS } from './messages.js';
import { decodeMsmCells, decodeMsmHeader } from './msm.js';
import { translateCells } from './observations.js';
import type { WeekFinder } from './week-finder.js';

/** An MSM's number is ten times its system's, from 107 to 113, plus its type, from 1 to 7. */
const MSM_SYSTEMS: Partial<Record<number, System>> = { 107: 'G', 109: 'E', 112: 'C' };
const FIRST_FULL_MSM = 4;
const ADVICE = 'the RTCM observations are of a kind that is not read; ask the sender for MSM4 to MSM7';

function isMsm(number: number): boolean {
  return number > 1070 && number < 1140 && number % 10 >= 1 && number % 10 <= 7;
}

export class RtcmTranslator implements Translator {
  private readonly epochs: EpochAssembler;
  private site: SiteInfo = {};

  /** `isSource` says whether the observations in use are RTCM's. If not, its station may be another one. */
  constructor(
    private readonly output: Output,
    private readonly weeks: WeekFinder,
    private readonly isSource: () => boolean,
  ) {
    this.epochs = new EpochAssembler(weeks, (epoch) => output.epoch(epoch));
  }

  translate(frame: Uint8Array): void {
    const message = openRtcmFrame(frame);
    // Senders keep a connection alive with empty frames.
    if (message.length === 0) return;
    const number = unsignedAt(message, 0, NUMBER_BITS);
    this.output.count('rtcm3', String(number));
    if (isMsm(number)) return this.takeMsm(number, message);
    const { nowGpsSeconds, roughGpsSeconds } = this.weeks;
    switch (number) {
      case 1001:
      case 1002:
      case 1003:
      case 1004:
        return this.output.unreadable(ADVICE);
      case 1005:
      case 1006:
        return this.takePosition(message);
      case 1007:
      case 1008:
      case 1033:
        return this.takeDescriptors(message, number === 1033);
      case 1013:
        return this.takeDate(message);
      case 1019:
        return this.takeEphemeris(from1019(message, nowGpsSeconds, roughGpsSeconds));
      case 1042:
        return this.takeEphemeris(from1042(message, nowGpsSeconds));
      case 1045:
      case 1046:
        return this.takeEphemeris(from1045Or1046(number === 1045 ? 'FNAV' : 'INAV', message, nowGpsSeconds));
    }
  }

  end(): void {
    this.epochs.end();
  }

  private takeMsm(number: number, message: Uint8Array): void {
    const header = decodeMsmHeader(message);
    const system = MSM_SYSTEMS[Math.floor(number / 10)];
    const msmType = number % 10;
    if (msmType < FIRST_FULL_MSM) this.output.unreadable(ADVICE);
    else if (system) {
      const measurements = translateCells(system, msmType, decodeMsmCells(message, msmType));
      this.epochs.add({ header, system, msmType, measurements });
    }
    this.epochs.noteHeader(header);
  }

  private takeEphemeris(ephemeris: Ephemeris | undefined): void {
    if (ephemeris) this.output.record({ kind: 'ephemeris', ephemeris });
  }

  private takeDate(message: Uint8Array): void {
    const { mjd, secondOfDay } = readMessage(message, SYSTEM_PARAMETERS);
    if (mjd > GPS_EPOCH_MJD) this.weeks.noteDate((mjd - GPS_EPOCH_MJD) * SECONDS_PER_DAY + secondOfDay);
  }

  private takePosition(message: Uint8Array): void {
    const { xM, yM, zM } = readMessage(message, STATION_POSITION);
    if (isOnEarth([xM, yM, zM])) this.takeSite({ positionM: [xM, yM, zM] });
  }

  private takeDescriptors(message: Uint8Array, hasReceiver: boolean): void {
    const { antenna, receiver } = decodeDescriptors(message, hasReceiver);
    this.takeSite({ antennaType: antenna, receiverType: receiver ?? this.site.receiverType });
  }

  /** The station's messages repeat every few seconds. Only news is passed on. */
  private takeSite(news: SiteInfo): void {
    const site = { ...this.site, ...news };
    if (!this.isSource() || JSON.stringify(site) === JSON.stringify(this.site)) return;
    this.site = site;
    this.output.record({ kind: 'site', site });
  }
}
