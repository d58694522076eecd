/** Simulated crystal receivers with a TICC each, as the bytes and lines that the vendors' manuals describe. */
import { formatUtc, SECONDS_PER_WEEK } from '../../src/gnss/time.js';
import { ubxFrame } from '../../src/receivers/ubx/frame.js';
import { SimulatedPulse, SimulatedTicc } from '../../src/sim/counter.js';
import { Simulation } from '../../src/sim/simulation.js';
import { PAPER_SITES } from '../../src/sim/sites.js';
import { packed } from '../receivers/support/samples.js';
import { sbfBlock } from '../receivers/support/sbf.js';
import { timTp } from '../receivers/support/ubx.js';
import { binaryLog } from '../receivers/support/unicore.js';
import { ENCODERS } from '../receivers/support/unlike-link.js';

const weekOf = (gpsSeconds: number) => Math.floor(gpsSeconds / SECONDS_PER_WEEK);
const towMsOf = (gpsSeconds: number) => (gpsSeconds % SECONDS_PER_WEEK) * 1000;

export function navClock(gpsSeconds: number, biasNs: number) {
  // prettier-ignore
  return ubxFrame(0x0122, packed(20, [[0, 'u4', towMsOf(gpsSeconds)], [4, 'i4', Math.round(biasNs)]]));
}

function navTimeGps(gpsSeconds: number) {
  // prettier-ignore
  return ubxFrame(0x0120, packed(16, [
    [0, 'u4', towMsOf(gpsSeconds)], [8, 'u2', weekOf(gpsSeconds)], [10, 'i1', 18], [11, 'u1', 7],
  ]));
}

function septentrio(gpsSeconds: number, timeScale: number, offsetNs: number, biasNs: number) {
  // prettier-ignore
  return [
    sbfBlock(5911, gpsSeconds, packed(6, [[1, 'u1', timeScale], [2, 'f4', offsetNs]])),
    sbfBlock(4007, gpsSeconds, packed(82, [[0, 'u1', 3], [46, 'f8', biasNs / 1e6]])),
  ];
}

/** What each receiver says of its clock and pulse in one second. */
export const PULSE_MESSAGES = {
  // TIM-TP is of the next pulse. In the real F9T's log, a positive qErr goes with an early one.
  'u-blox': (pulse: SimulatedPulse, elapsedS: number, gpsSeconds: number, flags = 0) => [
    navTimeGps(gpsSeconds),
    navClock(gpsSeconds, pulse.at(elapsedS).solvedBiasNs),
    timTp(weekOf(gpsSeconds + 1), towMsOf(gpsSeconds + 1 - (flags & 1) * 18), {
      qErrPs: Math.round(-1000 * pulse.at(elapsedS + 1).tickMinusWantedNs),
      flags,
    }),
  ],
  Septentrio: (pulse: SimulatedPulse, elapsedS: number, gpsSeconds: number) =>
    septentrio(gpsSeconds, 1, pulse.at(elapsedS).tickMinusWantedNs, pulse.at(elapsedS).solvedBiasNs),
  RxClock: (pulse: SimulatedPulse, elapsedS: number, gpsSeconds: number) =>
    septentrio(gpsSeconds, 3, 0, pulse.at(elapsedS).solvedBiasNs),
  // prettier-ignore
  Unicore: (pulse: SimulatedPulse, elapsedS: number, gpsSeconds: number) => [
    binaryLog({ name: 'RECTIME', id: 102, bodyBytes: 44, fields: [
      ['u4', 0], ['f8', pulse.at(elapsedS).solvedBiasNs / 1e9], ['f8', 0], ['f8', -18], ['u4', 2026], ['u4', 0],
      ['u4', 0], ['u4', 1],
    ] }, gpsSeconds),
  ],
};
export type Make = keyof typeof PULSE_MESSAGES;

const ENCODER_OF = { 'u-blox': 'ubx', Septentrio: 'sbf', RxClock: 'sbf', Unicore: 'unicore' } as const;

/** The first crystal has a real F9P's rate and jumps by a millisecond within a quarter of an hour; the second an F9T's. */
export function simulatedPulses(seed = 1, sharesClock = false) {
  const firstNs = (elapsedS: number) => 812.3 + 0.011 * elapsedS;
  const secondNs = sharesClock ? firstNs : (elapsedS: number) => -25_040.7 - 0.002 * elapsedS;
  return [
    new SimulatedPulse(seed, 'a', { startNs: -380_000, rateNsPerS: -184 }, firstNs),
    new SimulatedPulse(seed, 'b', { startNs: 97_349, rateNsPerS: 33 }, secondNs),
  ];
}

export const COUNTER_RECEIVER = { make: 'one', signals: ['B1C', 'B2a', 'L1CA', 'L2C', 'E1', 'E5b'] } as const;

/** A link, by default of 1,708 km, second by second. `trueNs` is the first user's clock minus the second's. */
export function counterLink(
  durationS: number,
  makes: readonly Make[] = ['u-blox', 'u-blox'],
  seed = 1,
  far = PAPER_SITES.gamg,
  pulses = simulatedPulses(seed),
) {
  const site = (base, end: number) => ({
    ...base,
    ...COUNTER_RECEIVER,
    clockSteered: false,
    clockNs: pulses[end].crystalNs,
  });
  const simulation = new Simulation({ seed, systems: ['C', 'G', 'E'] }, [site(PAPER_SITES.xia6, 0), site(far, 1)]);
  const encoders = makes.map((make) => ENCODERS[ENCODER_OF[make]]());
  const ticcs = ['a', 'b'].map((name) => new SimulatedTicc(seed, name));
  const seconds = Array.from({ length: durationS }, (_, elapsedS) => {
    const gpsSeconds = simulation.world.startGpsSeconds + elapsedS;
    const epoch = elapsedS % simulation.world.intervalS === 0 ? simulation.next() : undefined;
    const bytes = makes.map((make, end) => {
      const records = (epoch?.ends[end].records ?? []).filter(({ kind }) => kind !== 'b2b');
      const observed = records.flatMap((record) => encoders[end](record, gpsSeconds));
      return Buffer.concat([...observed, ...PULSE_MESSAGES[make](pulses[end], elapsedS, gpsSeconds)]);
    });
    return { gpsSeconds, bytes, trueNs: pulses[0].userClockNs(elapsedS) - pulses[1].userClockNs(elapsedS) };
  });
  /** What a TICC prints in a second, with the clock's pulse on chA. */
  const lines = (end: number, elapsedS: number) => {
    const { clockEdgeNs, pulseEdgeNs, ownEdgeNs } = pulses[end].at(elapsedS);
    return ticcs[end].lines(elapsedS, clockEdgeNs, [clockEdgeNs, makes[end] === 'RxClock' ? ownEdgeNs : pulseEdgeNs]);
  };
  const log = (end: number) =>
    seconds.flatMap(({ gpsSeconds }, elapsedS) =>
      lines(end, elapsedS).map((line) => `${formatUtc(gpsSeconds)} ${line}\n`),
    );
  return { simulation, seconds, pulses, ticcs, lines, log };
}
