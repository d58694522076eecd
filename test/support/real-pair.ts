import { expect } from 'vitest';
import { dataPath } from './data.js';
import { expectOpposite, offsetRows, writeConfig, type Tables } from './node.js';
import { parseCsv, pcvd } from './cli.js';
import { until } from './until.js';

const file = (name: string) => dataPath(`links/2022-001/${name}`);
const ORBITS = file('BRD400DLR_S_20220010000_01D_MN.rnx.gz');
const STATIONS = {
  opec: {
    file: file('OPEC00NOR_S_20220010000_04H_30S_MO.rnx.gz'),
    position: [3149785.4685, 598261.2883, 5495348.9679],
  },
  tlse: {
    file: file('TLSE00FRA_R_20220010000_01H_30S_MO.rnx.gz'),
    position: [4627852.4018, 119640.3453, 4372994.5007],
  },
};
export const PEER = { opec: 'tlse', tlse: 'opec' } as const;

/** The configuration of a node that replays its station's real file. OPEC's has 3 h 40, TLSE's the first hour. */
export function realConfig(name: keyof typeof PEER, speed: number, tables: Tables, dir?: string) {
  return writeConfig(
    {
      station: { name, position: STATIONS[name].position },
      receiver: { replay: [STATIONS[name].file], speed },
      orbits: { files: [ORBITS] },
      link: { peers: [PEER[name]] },
      ...tables,
    },
    dir,
  );
}

let solving: Promise<Record<string, string>[]> | undefined;

/** The rows of `pcvd solve`, under the nodes' names. */
export function solvedRows() {
  const { opec, tlse } = STATIONS;
  const positions = [`--a-position=${opec.position}`, `--b-position=${tlse.position}`];
  return (solving ??= pcvd(['solve', '--a', opec.file, '--b', tlse.file, ...positions, '--orbits', ORBITS]).then(
    ({ stdout }) => parseCsv(stdout).map((row) => ({ ...row, node: 'opec', peer: 'tlse' })),
  ));
}

/** Waits until both nodes' CSV files reach the last epoch, and holds every row to `pcvd solve`. */
export async function expectSolvedRows(opec: string, tlse: string, logs: () => string) {
  const expected = await solvedRows();
  expect(expected.length).toBeGreaterThan(110);
  const reached = (rows: Record<string, string>[]) => rows.at(-1)?.gps_seconds === expected.at(-1)!.gps_seconds;
  await until(() => reached(offsetRows(opec, 'tlse')) && reached(offsetRows(tlse, 'opec')), logs);
  expect(offsetRows(opec, 'tlse')).toEqual(expected);
  expectOpposite(offsetRows(opec, 'tlse'), offsetRows(tlse, 'opec'));
}
