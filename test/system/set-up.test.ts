// `init` and `doctor` on pseudo-terminals, with other programs and real nodes. Needs Debian's socat and mosquitto.
import { spawn } from 'node:child_process';
import { chmodSync, closeSync, constants, openSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { RECEIVER_SETUPS } from '../../src/receivers/setup.js';
import { loadConfig } from '../../src/service/config/load.js';
import { freePort, startBroker, startMosquitto, watch } from '../support/broker.js';
import { pcvd, scratchDir } from '../support/cli.js';
import { doctor, expectFinding } from '../support/doctor.js';
import { edgeMaker, everySecond, ppsDevices, scratchHost } from '../support/host.js';
import { runNode, writeConfig } from '../support/node.js';
import { pseudoTerminal } from '../support/pty.js';
import { sbfSeconds } from '../support/sbf-seconds.js';
import { until } from '../support/until.js';

const SKY = sbfSeconds(300);

function inTurn(seconds: Uint8Array[]) {
  let next = 0;
  return () => seconds[next++ % seconds.length];
}

/** A program of this name that has the port open, until the test ends. */
function hold(port: string, name: string) {
  const program = join(scratchDir(), name);
  symlinkSync('/bin/sleep', program);
  const descriptor = openSync(port, constants.O_RDWR | constants.O_NOCTTY);
  const child = spawn(program, ['600'], { stdio: [descriptor, 'ignore', 'ignore'] });
  closeSync(descriptor);
  onTestFinished(() => void child.kill());
}

describe('init', () => {
  async function init(port: string, ...flags: string[]) {
    const cwd = scratchDir();
    const result = await pcvd(
      ['init', '--name', 'xia6', '--broker', 'mqtt://127.0.0.1:1883', '--port', port, ...flags],
      { cwd },
    );
    return { ...result, config: () => loadConfig(join(cwd, 'pcvd.toml')) };
  }

  test('finds the baud rate and the protocol, and sends nothing unasked', async () => {
    const receiver = await pseudoTerminal();
    const next = inTurn(SKY);
    // At another rate a UART delivers noise.
    receiver.keepSending(() => (receiver.baud() === 460_800 ? next() : Buffer.alloc(200, 0xf8)), 100);
    const { stdout, stderr, config } = await init(receiver.port);
    expect(stderr).toContain('sends SBF at 460800 baud');
    expect((await config()).receiver).toMatchObject({ port: receiver.port, baud: 460_800 });
    expect(stdout).toContain('setSBFOutput, Stream1, COM1, MeasEpoch');
    expect(receiver.received()).toHaveLength(0);
  });

  test('finds the rate of a receiver that sends NMEA, and sends its commands when asked', async () => {
    const receiver = await pseudoTerminal();
    receiver.keepSending(() => (receiver.baud() === 38_400 ? '$GNGLL,,,,,,V,N*7A\r\n' : '\xf8'), 100);
    const { status, stderr } = await init(receiver.port, '--protocol', 'ubx', '--send');
    expect([status, stderr]).toEqual([0, expect.stringContaining('sends NMEA at 38400 baud')]);
    const commands = Buffer.concat(RECEIVER_SETUPS.ubx.commands('UART1').map(({ bytes }) => bytes));
    await until(() => receiver.received().length >= commands.length);
    expect(receiver.received()).toEqual(commands);
  });

  test('has nothing to send to a silent receiver of no known make', async () => {
    const { port } = await pseudoTerminal();
    expect(await init(port, '--baud', '9600', '--send')).toMatchObject({
      status: 64,
      stderr: expect.stringMatching(/is silent[^]*give --protocol/),
    });
  });

  test('leaves alone a port that another program has', async () => {
    const receiver = await pseudoTerminal();
    const baud = receiver.baud();
    hold(receiver.port, 'gpsd');
    expect((await init(receiver.port)).stderr).toMatch(/gpsd \(process \d+\) is using it/);
    expect(receiver.baud()).toBe(baud);
  });
});

describe('doctor', () => {
  async function station(receiverKeys = {}, tables = {}) {
    const [receiver, broker] = [await pseudoTerminal(), await startBroker()];
    const all = {
      station: { name: 'xia6' },
      receiver: { port: receiver.port, ...receiverKeys },
      link: { peers: ['usud'] },
      mqtt: { url: broker.url },
      ...tables,
    };
    return { receiver, broker, tables: all, path: writeConfig(all) };
  }

  test.each([
    [460_800, /^ok baud \d+ % of 460800 baud/m],
    [9600, /^warn baud \d+ % of 9600 baud is in use -> raise the rate/m],
  ])('gives the share of %d baud in use', async (baud, finding) => {
    const { receiver, path } = await station({ baud });
    receiver.keepSending(inTurn(SKY));
    const share = Number(/(\d+) % of/.exec(await expectFinding(path, finding))![1]);
    const expected = (1000 * Buffer.concat(SKY).length) / SKY.length / baud;
    expect(share / expected).toBeCloseTo(1, 0);
  });

  test('suspects the baud rate when a UART gives noise', async () => {
    const { receiver, path } = await station();
    receiver.keepSending(() => Buffer.alloc(200, 0xf8));
    await expectFinding(path, /^FAIL receiver .* -> the rate is probably not 115200 baud/m);
  });

  test.each([
    ['agetty', /^FAIL console a login prompt runs on .* -> .*systemctl mask --now serial-getty@/m],
    ['gpsd', /^FAIL port gpsd \(process \d+\) has .* open -> stop and disable gpsd/m],
  ])('names %s on the port', async (program, finding) => {
    const { receiver, path } = await station();
    hold(receiver.port, program);
    await expectFinding(path, finding);
  });

  test.each([
    ['silent', [], /^warn pulses no pulses on \/dev\/pps0 .* -> check the 1PPS wire/m],
    ['stray', [3, 7, 2, 9, 4], /^warn pulses the edges on .* are not one a second -> set the receiver to 1 Hz/m],
  ])('finds a %s pulse input', async (_, tenths, finding) => {
    const { receiver, path } = await station({}, { pps: {} });
    const root = scratchHost(ppsDevices('pps@12.-1'));
    const edge = edgeMaker(root, 0);
    everySecond((unixS) => tenths.length > 0 && edge(unixS - 1, tenths[unixS % 5] * 1e8));
    receiver.keepSending(inTurn(SKY));
    expect(await doctor(path, { root })).toMatch(finding);
  });

  test("finds mosquitto's ACL in the way", async () => {
    const [port, dir] = [await freePort(), scratchHost({ acl: 'topic read pcvd/#\n' })];
    chmodSync(dir, 0o755);
    const { url } = await startMosquitto({
      port,
      config: `listener ${port} 127.0.0.1\nallow_anonymous true\nacl_file ${dir}/acl\n`,
    });
    const { path } = await station({}, { mqtt: { url } });
    await expectFinding(path, /^FAIL acl the broker does not let this login write .* -> .*pattern write pcvd\/%u\/#/m);
  });

  test('asks a running node about its silent receiver, its link and its twin, and notices when it cannot', async () => {
    const { receiver, broker, tables, path } = await station({ silence_s: 1 });
    const heard = await watch(broker.url);
    runNode(path);
    await until(() => heard.last('pcvd/xia6/status')?.receiver.problem);
    const report = await doctor(path);
    expect(report).toMatch(/^ok node pcvd .* is running/m);
    expect(report).toMatch(/^FAIL receiver .* is silent -> check its power/m);
    expect(report).toMatch(/^FAIL link usud: .* -> /m);

    receiver.keepSending(inTurn(SKY), 200);
    const twin = await pseudoTerminal();
    twin.keepSending(inTurn(SKY), 200);
    runNode(writeConfig({ ...tables, receiver: { port: twin.port } }));
    await until(async () => /^FAIL node .* -> /m.test(await doctor(path)));

    await broker.close();
    await expectFinding(path, /^warn port a pcvd node \(process \d+\) has .* -> mend the broker/m);
  });
});
