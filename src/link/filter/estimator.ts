/** One epoch of the common-view filter. Phase carries the clock from epoch to epoch; code sets its level. */
import { SYSTEM_NAMES, type System } from '../../gnss/satellites.js';
import { median } from '../../gnss/statistics.js';
import { MAX_ARC_GAP_S } from '../../station/reduction.js';
import { signalMismatch, type CommonView, type Difference } from './common-view.js';
import {
  dropLevel,
  dropSystem,
  dropTrack,
  type EstimatorState,
  type SystemState,
  type Track,
} from './estimator-state.js';
import type { Row, State } from './kalman.js';
import { noteCode } from './level-shares.js';
import * as noise from './noise.js';
import { followOrbit, newOrbitHistory } from './orbit-steps.js';
import { agreeingCodes, levelErrorSigmas, residualM, updateWithoutSlips, type Measurement } from './screening.js';
import { advanceSiteStates, sitePartials } from './site-states.js';

/** A satellite at this epoch, with the partials that its code and phase share. */
export interface Sighting {
  readonly difference: Difference;
  readonly shared: Row;
}

type SatelliteMeasurement = Measurement & { readonly sighting: Sighting };

/** One code could be wild and nothing would show it. */
export const CODES_TO_START = 2;
/** Code and phase are in dispute at one epoch beyond the first limit, and over `DRIFT_TIME_S` beyond the second. */
const DISPUTE_SIGMAS = 6;
const DRIFT_SIGMAS = 2.5;
const DRIFT_TIME_S = 600;
const DISPUTED_EPOCHS_TO_RESET = 4;

/** The row with one more state, of partial derivative 1. */
function withState(row: Row, state: State | undefined): Row {
  if (!state) return row;
  const end = row.states.length;
  return { states: row.states.toSpliced(end, 0, state), partials: row.partials.toSpliced(end, 0, 1) };
}

function phaseOf(sighting: Sighting, track: Track): SatelliteMeasurement {
  const { difference, shared } = sighting;
  const valueM = difference.phaseM + track.orbit.stepM;
  return { sighting, row: withState(shared, track.ambiguity), valueM, varianceM2: noise.phaseVarianceM2(difference) };
}

function codeOf(sighting: Sighting, systemBias: State | undefined): SatelliteMeasurement {
  const { difference, shared } = sighting;
  const row = withState(shared, systemBias);
  return { sighting, row, valueM: difference.codeM, varianceM2: noise.codeVarianceM2(difference) };
}

/** Makes a state unknown again, at the value that fits the measurements best. */
function restart({ kalman }: EstimatorState, state: State, measurements: readonly Measurement[]): void {
  const errorM = median(measurements.map((measurement) => residualM(kalman, measurement)));
  kalman.reset(state, kalman.value(state) + errorM, noise.UNKNOWN_VARIANCE_M2);
}

function signalsKey(view: CommonView, system: System): string | undefined {
  const ends = view.signals.get(system);
  return ends && ends[0].codes[0] + ends[0].codes[1] + ends[1].codes[0] + ends[1].codes[1];
}

/** The time update. Tracks end with a new arc, other signals or too long a gap. */
function advance(state: EstimatorState, view: CommonView): void {
  const { kalman, tracks } = state;
  const elapsedS = view.gpsSeconds - state.gpsSeconds;
  state.gpsSeconds = view.gpsSeconds;
  advanceSiteStates(kalman, state.sites, elapsedS);
  for (const [system, { signals, bias }] of state.systems) {
    if (bias) kalman.addNoise(bias, noise.SYSTEM_BIAS_WALK_M2_PER_S * elapsedS);
    if ((signalsKey(view, system) ?? signals) === signals) continue;
    if (system === view.reference) dropLevel(state);
    else dropSystem(state, system);
  }
  const unseenS = (track: Track): number => view.gpsSeconds - (track.orbit.gpsSeconds.at(-1) ?? 0);
  tracks.forEach((track, satellite) => {
    if (unseenS(track) > MAX_ARC_GAP_S) dropTrack(state, satellite);
  });
  for (const difference of view.differences) {
    const track = tracks.get(difference.satellite);
    if (!track) continue;
    if (track.arcs[0] !== difference.arcs[0] || track.arcs[1] !== difference.arcs[1]) {
      dropTrack(state, difference.satellite);
      continue;
    }
    kalman.addNoise(track.ambiguity, noise.ambiguityWalkM2PerS(difference) * unseenS(track));
    followOrbit(track.orbit, view.gpsSeconds, difference);
  }
}

/** Carries the clock to this epoch on the phases that did not slip. False if there are none. */
function carryByPhase(state: EstimatorState, sightings: readonly Sighting[], trackedBefore: number): boolean {
  const phases: SatelliteMeasurement[] = [];
  for (const sighting of sightings) {
    const track = state.tracks.get(sighting.difference.satellite);
    if (track) phases.push(phaseOf(sighting, track));
  }
  // Nothing tests a lone phase. If it is the last of many, it has more likely passed the stations' tests by chance.
  const candidates = phases.length === 1 && trackedBefore > 2 ? [] : phases;
  const kept = updateWithoutSlips(state.kalman, candidates, (trusted) => restart(state, state.clock, trusted));
  for (const phase of phases) if (!kept.includes(phase)) dropTrack(state, phase.sighting.difference.satellite);
  return kept.length > 0;
}

/** The first phase of an arc only sets its ambiguity. */
function startTrack(state: EstimatorState, sighting: Sighting): void {
  const { kalman } = state;
  const { difference, shared } = sighting;
  const track = {
    arcs: difference.arcs,
    ambiguity: kalman.add(difference.phaseM - kalman.predict(shared), noise.UNKNOWN_VARIANCE_M2),
    orbit: newOrbitHistory(state.gpsSeconds, difference),
  };
  state.tracks.set(difference.satellite, track);
  const phase = phaseOf(sighting, track);
  kalman.update(phase.row, phase.valueM, phase.varianceM2);
}

/** The codes to test against each other. While a position is unknown, its error widens what they may differ by. */
function candidateCodes(state: EstimatorState, sightings: readonly Sighting[], bias?: State): SatelliteMeasurement[] {
  let positionVarianceM2 = 0;
  for (const axes of state.sites.positions) for (const axis of axes) positionVarianceM2 += state.kalman.variance(axis);
  return sightings.map((sighting) => {
    const { row, valueM, varianceM2 } = codeOf(sighting, bias);
    return { sighting, row, valueM, varianceM2: varianceM2 + positionVarianceM2 / 3 };
  });
}

/** Takes a system into the filter if its codes agree, and returns them. The reference's codes set the clock's level. */
function startSystem(state: EstimatorState, view: CommonView, system: System, sightings: Sighting[]): Sighting[] {
  const codes = agreeingCodes(state.kalman, candidateCodes(state, sightings), false);
  if (codes.length < CODES_TO_START) return [];
  let bias: State | undefined;
  if (system === view.reference) {
    dropLevel(state);
    state.levelGpsSeconds = view.gpsSeconds;
    restart(state, state.clock, codes);
  } else {
    bias = state.kalman.add(0, 0);
    restart(state, bias, codes);
  }
  state.systems.set(system, { signals: signalsKey(view, system) ?? '', bias, disputedEpochs: 0, drift: 0 });
  return codes.map((code) => code.sighting);
}

/** The sightings whose code may be used. None while the system's code contradicts the level that the phase carries. */
function checkSystem(state: EstimatorState, view: CommonView, system: SystemState, sightings: Sighting[]): Sighting[] {
  const { kalman } = state;
  const codes = agreeingCodes(kalman, candidateCodes(state, sightings, system.bias), true);
  let errorSigmas = Infinity;
  if (codes.length > 0) {
    const level = withState({ states: [state.clock], partials: [1] }, system.bias);
    errorSigmas = levelErrorSigmas(kalman, codes, kalman.predictionVariance(level));
  }
  if (Math.abs(errorSigmas) <= DISPUTE_SIGMAS) {
    system.drift = errorSigmas + (system.drift - errorSigmas) * noise.retained(view.intervalS, DRIFT_TIME_S);
  }
  const disputed = Math.abs(errorSigmas) > DISPUTE_SIGMAS || Math.abs(system.drift) > DRIFT_SIGMAS;
  system.disputedEpochs = disputed ? system.disputedEpochs + 1 : 0;
  return disputed ? [] : codes.map((code) => code.sighting);
}

function updateWithCodes(state: EstimatorState, view: CommonView, system: System, usable: readonly Sighting[]): void {
  const { kalman, clock } = state;
  const redundancy = noise.codeRedundancy(view.intervalS, view.gpsSeconds - state.levelGpsSeconds);
  for (const sighting of usable) {
    const code = codeOf(sighting, state.systems.get(system)?.bias);
    const varianceM2 = code.varianceM2 * redundancy;
    if (system === view.reference) {
      const gain = kalman.variance(clock) / (kalman.variance(clock) + varianceM2);
      noteCode(state.shares, sighting.difference.satellite, gain, residualM(kalman, code));
    }
    kalman.update(code.row, code.valueM, varianceM2);
  }
}

function whyNoStart(view: CommonView, referenceSatellites: number): string {
  const name = SYSTEM_NAMES[view.reference];
  if (!view.signals.has(view.reference)) return signalMismatch(view, view.reference);
  if (view.differences.length === 0) return 'no common satellites';
  if (referenceSatellites >= CODES_TO_START) {
    return `the ${name} satellites' ranges contradict each other; check both stations' positions`;
  }
  return `too few common satellites of the time reference, ${name}: ${referenceSatellites} of the ${CODES_TO_START} that a start needs`;
}

/** Takes one epoch. A string in place of the satellites used says why the clock has no value at it. */
export function estimate(state: EstimatorState, view: CommonView): Sighting[] | string {
  const { sites, tracks } = state;
  const trackedBefore = view.differences.filter(({ satellite }) => tracks.has(satellite)).length;
  advance(state, view);
  const states = [state.clock, ...sites.troposphere, ...sites.positions[0], ...sites.positions[1]];
  const sightings = view.differences.map((difference) => ({
    difference,
    shared: { states, partials: sitePartials(sites, view, difference).toSpliced(0, 0, 1) },
  }));
  const carried = carryByPhase(state, sightings, trackedBefore);

  for (const name of new Set([view.reference, ...view.signals.keys()])) {
    const isReference = name === view.reference;
    const own = sightings.filter(({ difference }) => difference.pair.system === name);
    const system = carried ? state.systems.get(name) : undefined;
    let usable = system && own.length > 0 ? checkSystem(state, view, system, own) : [];
    const givenUp = system !== undefined && system.disputedEpochs >= DISPUTED_EPOCHS_TO_RESET;
    if (givenUp && isReference) dropLevel(state);
    else if (givenUp) dropSystem(state, name);
    if (!system || givenUp) {
      usable = startSystem(state, view, name, own);
      if (usable.length === 0 && isReference) return whyNoStart(view, own.length);
      if (usable.length === 0) continue;
    } else if (isReference && own.length >= CODES_TO_START && usable.length === 0) {
      return `${SYSTEM_NAMES[name]} code and carrier phase contradict each other`;
    }
    updateWithCodes(state, view, name, usable);
  }

  const used = sightings.filter(({ difference }) => state.systems.has(difference.pair.system));
  for (const sighting of used) if (!tracks.has(sighting.difference.satellite)) startTrack(state, sighting);
  return used;
}

/** Of a satellite that the last epoch used. */
export function residualsOf(state: EstimatorState, sighting: Sighting): { codeM: number; phaseM: number } {
  const { satellite, pair } = sighting.difference;
  const track = state.tracks.get(satellite);
  return {
    codeM: residualM(state.kalman, codeOf(sighting, state.systems.get(pair.system)?.bias)),
    phaseM: track ? residualM(state.kalman, phaseOf(sighting, track)) : 0,
  };
}
