/** One station's RINEX files and captures as one stream of records. */
import { DataError } from '../../gnss/errors.js';
import type { GnssRecord, SiteInfo } from '../../gnss/records.js';
import { systemOf } from '../../gnss/satellites.js';
import { formatGps, type GpsTime } from '../../gnss/time.js';
import { norm, subtract } from '../../gnss/vector.js';
import { datedBy, firstSecondOf } from './dates.js';
import { InputFile, nameOfAll, type ReadOptions } from './input-file.js';
import { isLater, mergeInTime, type Source } from './merge.js';

/** Header positions are often code solutions, but never this far off. */
const MAX_SITE_SPREAD_M = 1000;

export interface RecordOptions extends ReadOptions {
  readonly onProgress?: (fraction: number) => void;
}

/** The files may come in any order and overlap. Epochs come in time order, each once. */
export async function* readRecords(paths: readonly string[], options: RecordOptions): AsyncGenerator<GnssRecord[]> {
  const files = await InputFile.openAll(paths);
  yield* stationRecords(files, await datedBy(files, options));
}

export async function* stationRecords(
  files: readonly InputFile[],
  options: RecordOptions,
): AsyncGenerator<GnssRecord[]> {
  const stranger = files.find((file) => file.format !== 'observations' && !file.isCapture);
  if (stranger) throw stranger.mistakenFor('observations');

  const checkSite = oneSiteCheck();
  const totalBytes = files.reduce((sum, file) => sum + file.sizeBytes, 0);
  let doneBytes = 0;
  async function* read(file: InputFile): AsyncGenerator<GnssRecord[]> {
    let countedBytes = 0;
    for await (const records of risingEpochs(file, options)) {
      for (const record of records) if (record.kind === 'site') checkSite(file.path, record.site);
      doneBytes += file.bytesRead - countedBytes;
      countedBytes = file.bytesRead;
      options.onProgress?.(Math.min(1, doneBytes / totalBytes));
      yield records;
    }
  }

  const sources: Source[] = [];
  // The order of names settles ties, so that the order on the command line changes nothing.
  for (const file of files.toSorted((a, b) => (a.path < b.path ? -1 : 1))) {
    const firstGpsSeconds = files.length > 1 ? await firstSecondOf(file, options.nearGpsSeconds) : 0;
    sources.push({ firstGpsSeconds: firstGpsSeconds ?? 0, batches: read(file) });
  }
  sources.sort((a, b) => a.firstGpsSeconds - b.firstGpsSeconds);

  let hasEpochs = false;
  for await (const records of sources.length === 1 ? sources[0].batches : mergeInTime(sources)) {
    hasEpochs ||= records.some(({ kind }) => kind === 'observations');
    if (records.length > 0) yield records;
  }
  if (!hasEpochs && files.length > 0) throw new DataError(whyNoObservations(files));
}

function whyNoObservations(files: readonly InputFile[]): string {
  const messages = [...new Set(files.flatMap((file) => [...(file.statistics?.messages.keys() ?? [])]))];
  const shown = [...messages.slice(0, 6), ...(messages.length > 6 ? ['others'] : [])].join(', ');
  return `${nameOfAll(files)}: no observations${messages.length > 0 ? ` among the messages found (${shown})` : ' after the header'}`;
}

/** A file's records, of the wanted systems, less the epochs that repeat or go back in time. */
async function* risingEpochs(file: InputFile, options: ReadOptions): AsyncGenerator<GnssRecord[]> {
  const { systems } = options;
  let lastTime: GpsTime | undefined;
  let firstBreak: GpsTime | undefined;
  let leftOut = 0;
  for await (const records of file.records(options)) {
    const kept: GnssRecord[] = [];
    for (const record of records) {
      if (record.kind !== 'observations') kept.push(record);
      else if (lastTime && !isLater(record.epoch.time, lastTime)) {
        firstBreak ??= lastTime;
        leftOut++;
      } else {
        lastTime = record.epoch.time;
        if (systems && file.isCapture) {
          const satellites = record.epoch.satellites.filter(({ satellite }) => systems.includes(systemOf(satellite)));
          kept.push({ kind: 'observations', epoch: { ...record.epoch, satellites } });
        } else kept.push(record);
      }
    }
    yield kept;
  }
  if (firstBreak) {
    const count = leftOut === 1 ? '1 epoch is' : `${leftOut} epochs are`;
    options.onNotice(
      `${file.path}: time repeats or goes back after ${formatGps(firstBreak.seconds)}; ${count} left out`,
    );
  }
}

/** Two stations' files, taken for one, would give a clock that belongs to neither. */
function oneSiteCheck(): (path: string, site: SiteInfo) => void {
  let named: { path: string; name: string } | undefined;
  let placed: { path: string; positionM: NonNullable<SiteInfo['positionM']> } | undefined;
  // Long names add the monument and the country to the same four characters.
  const shortName = (name: string): string => name.slice(0, 4).toUpperCase();
  return (path, { markerName: name, positionM }) => {
    if (name !== undefined && !/^-?unknown/i.test(name)) {
      named ??= { path, name };
      if (path !== named.path && shortName(name) !== shortName(named.name)) {
        throw new DataError(`${path}: is from station ${name}, but ${named.path} is from ${named.name}`);
      }
    }
    if (positionM) {
      placed ??= { path, positionM };
      const distanceM = norm(subtract(positionM, placed.positionM));
      if (path !== placed.path && distanceM > MAX_SITE_SPREAD_M) {
        throw new DataError(
          `${path}: is from another station than ${placed.path}, ${Math.round(distanceM / 1000)} km away`,
        );
      }
    }
  };
}
