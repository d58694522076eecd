import { describe, expect, it } from 'vitest';
import type { GnssRecord } from '../../src/gnss/records.js';
import { add } from '../../src/gnss/vector.js';
import { broadcastState } from '../../src/orbits/broadcast.js';
import { PreciseTrack, type PreciseNode } from '../../src/orbits/precise-track.js';
import { hasRealData } from '../support/data.js';
import { ephemerisRecords, NOON, sampleEphemeris } from '../support/ephemerides.js';
import { distanceM, orbitRecords, rms, storeOf } from '../support/orbit-data.js';

const truthAt = (gpsSeconds: number) => broadcastState(sampleEphemeris({ clockDriftRateSPerS2: 0 }), gpsSeconds);

/** Epochs `from` to `to` after noon. */
function nodes(from: number, to: number, intervalS = 900): PreciseNode[] {
  return Array.from({ length: to - from + 1 }, (_, index) => {
    const gpsSeconds = NOON + (from + index) * intervalS;
    const { positionM, clockS } = truthAt(gpsSeconds);
    return { gpsSeconds, intervalS, centreOfMass: true, positionM, clockS };
  });
}

function trackOf(...lists: PreciseNode[][]) {
  const track = new PreciseTrack();
  for (const node of lists.flat()) track.add(node);
  return track;
}

const answers = (track: PreciseTrack, ...epochs: number[]) =>
  epochs.map((epoch) => track.stateAt(NOON + Math.round(epoch * 900)) !== undefined);

describe('precise orbits', () => {
  it('follow position, velocity and clock from the first epoch to the last, across a seam', () => {
    const track = trackOf(nodes(0, 12), nodes(12, 24));
    for (let gpsSeconds = NOON; gpsSeconds <= NOON + 24 * 900; gpsSeconds += 150) {
      const [state, truth] = [track.stateAt(gpsSeconds)!, truthAt(gpsSeconds)];
      expect(state).toMatchObject({ source: 'precise', centreOfMass: true });
      expect(distanceM(state.positionM, truth.positionM)).toBeLessThan(0.01);
      expect(distanceM(state.velocityMps, truth.velocityMps)).toBeLessThan(1e-4);
      expect(state.clockS).toBeCloseTo(truth.clockS!, 15);
      expect(state.clockDriftSPerS).toBeCloseTo(truth.clockDriftSPerS, 18);
    }
  });

  it('do not depend on what was asked before the last node came', () => {
    const track = trackOf(nodes(0, 9));
    for (let last = 10; last <= 20; last++) {
      const gpsSeconds = NOON + 8.5 * 900;
      track.stateAt(gpsSeconds);
      track.add(nodes(last, last)[0]);
      expect(track.stateAt(gpsSeconds)).toEqual(trackOf(nodes(0, last)).stateAt(gpsSeconds));
    }
  });

  it("take a seam's epoch from the later file, and pass over an overlap", () => {
    const clockless = nodes(0, 12).map((node) => ({ ...node, clockS: undefined }));
    const track = trackOf(clockless, nodes(5, 24));
    expect(track.stateAt(NOON + 11 * 900)?.clockS).toBeUndefined();
    expect(track.stateAt(NOON + 12 * 900)?.clockS).toBe(truthAt(NOON + 12 * 900).clockS);
  });

  it('keep the clock through a last epoch that has none', () => {
    const track = trackOf(nodes(0, 11), [{ ...nodes(12, 12)[0], clockS: undefined }]);
    expect(track.stateAt(NOON + 10_500)?.clockS).toBeCloseTo(truthAt(NOON + 10_500).clockS!, 15);
  });

  it('reach a third of an interval past either end, and not across a missing epoch', () => {
    const track = trackOf(nodes(0, 11), nodes(13, 24));
    expect(answers(track, -0.33, 11.33, 12.67, 24.33)).toEqual([true, true, true, true]);
    expect(answers(track, -0.34, 11.34, 12, 12.66, 24.34)).not.toContain(true);
  });

  it('need ten epochs, or seven close ones', () => {
    const tracks = [nodes(0, 8), nodes(0, 9), nodes(0, 5, 300), nodes(0, 6, 300)].map((list) => trackOf(list));
    expect(tracks.flatMap((track) => answers(track, 0.5))).toEqual([false, true, false, true]);
    expect(distanceM(tracks[3].stateAt(NOON + 100)!.positionM, truthAt(NOON + 100).positionM)).toBeLessThan(0.01);
  });

  it('withhold the hours around a manoeuvre, but bear the usual step between two days', () => {
    const stepped = (stepM: number) =>
      trackOf(
        nodes(0, 20),
        nodes(21, 40).map((node) => ({ ...node, positionM: add(node.positionM, [stepM, 0, 0]) })),
      );
    expect(answers(stepped(500), 14.5, 17.5, 20, 23.5, 26.5)).toEqual([true, false, false, false, true]);
    expect(answers(stepped(0.5), 17.5, 20, 23.5)).toEqual([true, true, true]);
  });

  it('never join a centre of mass to a phase centre', () => {
    const track = trackOf(
      nodes(0, 11),
      nodes(12, 24).map((node) => ({ ...node, centreOfMass: false })),
    );
    expect(answers(track, 11.5)).toEqual([false]);
    expect(track.stateAt(NOON + 12 * 900)?.centreOfMass).toBe(false);
  });

  it('answer alike after forgetting, and end up empty', () => {
    const [whole, forgetful] = [trackOf(nodes(0, 30)), trackOf(nodes(0, 30))];
    for (let gpsSeconds = NOON; gpsSeconds < NOON + 32 * 900; gpsSeconds += 300) {
      forgetful.forgetBefore(gpsSeconds);
      expect(forgetful.stateAt(gpsSeconds)).toEqual(whole.stateAt(gpsSeconds));
    }
    expect(forgetful.isEmpty).toBe(true);
  });

  it('come first in the store, and borrow the broadcast clock where they have none', () => {
    const epochs = nodes(0, 9).map(({ positionM, ...epoch }): GnssRecord => ({
      kind: 'precise',
      epoch: { ...epoch, satellites: [{ satellite: 'C21', positionM, clockS: undefined }] },
    }));
    const store = storeOf(epochs, ephemerisRecords(sampleEphemeris()));
    expect(store.stateAt('C21', NOON)).toMatchObject({ source: 'precise', centreOfMass: true, clockS: -8e-4 });
    expect(store.stateAt('C21', NOON + 9000)).toMatchObject({ source: 'broadcast', centreOfMass: false });
  });
});

describe.skipIf(!hasRealData)("CODE's final orbits, thinned to 15 minutes", () => {
  it('give back the epochs left out: millimetres inside, centimetres just past the end', () => {
    const records = orbitRecords('links/2022-001/COD0MGXFIN_20220010000_01D_05M_ORB.SP3.gz');
    const epochs = records.flatMap((record) => (record.kind === 'precise' ? record.epoch : []));
    const thinned = epochs.slice(0, 145).filter((_, index) => index % 3 === 0);
    const store = storeOf(thinned.map((epoch) => ({ kind: 'precise', epoch: { ...epoch, intervalS: 900 } })));
    const errorsM = (...indices: number[]) =>
      indices.flatMap((index) =>
        epochs[index].satellites
          .filter(({ satellite }) => !['E14', 'E18'].includes(satellite))
          .map(({ satellite, positionM }) =>
            distanceM(store.stateAt(satellite, epochs[index].gpsSeconds)!.positionM, positionM),
          ),
      );
    expect(rms(errorsM(31, 50, 70, 101))).toBeLessThan(0.002);
    expect(rms(errorsM(1, 2, 142, 143))).toBeLessThan(0.015);
    expect(rms(errorsM(145))).toBeLessThan(0.08);
  });
});
