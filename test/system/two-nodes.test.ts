import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { offsetCsvRow, OFFSET_CSV_HEADER } from '../../src/wire/offset-csv.js';
import { startMosquitto, watch } from '../support/broker.js';
import { parseCsv, pcvd, scratchDir } from '../support/cli.js';
import { dataPath, hasRealData } from '../support/data.js';
import { expectOpposite, hostDateFrom, offsetRows, runNode, setHostDate, writeConfig } from '../support/node.js';
import { until } from '../support/until.js';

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
const PEER = { opec: 'tlse', tlse: 'opec' } as const;

function configOf(name: keyof typeof STATIONS, url: string, speed: number) {
  return writeConfig({
    station: { name, position: STATIONS[name].position },
    receiver: { replay: [STATIONS[name].file], speed },
    orbits: { files: [ORBITS] },
    link: { peers: [PEER[name]] },
    mqtt: { url },
  });
}

let solving: Promise<Record<string, string>[]> | undefined;

/** The rows of `pcvd solve`, under the nodes' names. */
function solved() {
  const { opec, tlse } = STATIONS;
  const positions = [`--a-position=${opec.position}`, `--b-position=${tlse.position}`];
  return (solving ??= pcvd(['solve', '--a', opec.file, '--b', tlse.file, ...positions, '--orbits', ORBITS]).then(
    ({ stdout }) => parseCsv(stdout).map((row) => ({ ...row, node: 'opec', peer: 'tlse' })),
  ));
}

async function expectAllEpochs(opec: string, tlse: string, logs: () => string) {
  const expected = await solved();
  expect(expected.length).toBeGreaterThan(110);
  const reached = (rows: Record<string, string>[]) => rows.at(-1)?.gps_seconds === expected.at(-1)!.gps_seconds;
  await until(() => reached(offsetRows(opec, 'tlse')) && reached(offsetRows(tlse, 'opec')), logs);
  expect(offsetRows(opec, 'tlse')).toEqual(expected);
  expectOpposite(offsetRows(opec, 'tlse'), offsetRows(tlse, 'opec'));
}

describe.skipIf(!hasRealData)('two nodes replay OPEC and TLSE through mosquitto', () => {
  test('one starts after the other has finished, and both publish what solve prints', async () => {
    const { url } = await startMosquitto();
    const watcher = await watch(url);
    const [opec, tlse] = [configOf('opec', url, 0), configOf('tlse', url, 3000)];
    const early = runNode(opec);
    await until(() => watcher.last('pcvd/opec/status')?.receiver.state === 'ended');
    expect(watcher.last('pcvd/opec/status').links[0].problem).toContain('nothing has come from tlse');
    const late = runNode(tlse);
    await expectAllEpochs(opec, tlse, () => early.log + late.log);

    const expected = await solved();
    const lastGpsSeconds = Number(expected.at(-1)!.gps_seconds);
    for (const name of ['opec', 'tlse']) {
      await until(() => watcher.last(`pcvd/${name}/status`).links[0].agreed_gps_seconds === lastGpsSeconds);
    }
    const published = watcher.json('pcvd/opec/offset/tlse');
    expect(parseCsv([OFFSET_CSV_HEADER, ...published.map(offsetCsvRow)].join('\n'))).toEqual(expected);
    expectOpposite(published, watcher.json('pcvd/tlse/offset/opec'));
    const newcomer = await watch(url, 'pcvd/+/offset/+');
    expect(await until(() => newcomer.last('pcvd/opec/offset/tlse'))).toEqual(published.at(-1));

    expect(await late.stop()).toBe(0);
    await until(() => watcher.last('pcvd/opec/status').links[0].problem.includes('tlse is offline'));
    expect(watcher.last('pcvd/tlse/status')).toEqual({ online: false });
    expect(await early.stop('SIGINT')).toBe(0);
    expect([...early.warnings(), ...late.warnings()]).toEqual([]);
  });

  test('kill -9 of either node and of the broker in mid-replay costs no epoch and changes no number', async () => {
    let broker = await startMosquitto();
    const configs = { opec: configOf('opec', broker.url, 300), tlse: configOf('tlse', broker.url, 300) };
    const nodes = { opec: runNode(configs.opec), tlse: runNode(configs.tlse) };
    const logs = () => nodes.opec.log + nodes.tlse.log;
    const progress = async (name: keyof typeof PEER) => {
      const before = offsetRows(configs[name], PEER[name]).length;
      await until(() => offsetRows(configs[name], PEER[name]).length >= before + 3, logs);
    };
    await progress('opec');
    await broker.kill();
    await until(() => nodes.opec.log.includes('connection refused'));
    broker = await startMosquitto({ port: broker.port });
    // TLSE's file is the shorter, so it goes first.
    for (const name of ['tlse', 'opec'] as const) {
      await progress(name);
      expect(offsetRows(configs[name], PEER[name]).length).toBeLessThan(115);
      await nodes[name].stop('SIGKILL');
      nodes[name] = runNode(configs[name]);
    }
    await expectAllEpochs(configs.opec, configs.tlse, logs);
  });

  test("the host's date, 1970 or 2045 or stepping between them, changes no number", async () => {
    const { url } = await startMosquitto();
    const watcher = await watch(url);
    const [opec, tlse] = [configOf('opec', url, 1500), configOf('tlse', url, 1500)];
    const dates = [join(scratchDir(), 'date'), join(scratchDir(), 'date')];
    const setDates = (...years: number[]) => years.forEach((year, end) => setHostDate(dates[end], `${year}-01-02`));
    setDates(1970, 2045);
    const nodes = [opec, tlse].map((config, end) => runNode(config, { env: hostDateFrom(dates[end]) }));
    await until(() => offsetRows(opec, 'tlse').length > 10);
    setDates(2045, 1970);
    await expectAllEpochs(opec, tlse, () => nodes[0].log + nodes[1].log);
    const years = (name: string) => [
      ...new Set(watcher.json(`pcvd/${name}/status`).map(({ time }) => time.slice(0, 4))),
    ];
    await until(() => years('opec').join() === '1970,2045' && years('tlse').join() === '2045,1970');
    expect(nodes.flatMap((node) => node.warnings())).toEqual([]);
  });
});
