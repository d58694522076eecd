import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ENGINE_FLAGS } from '../../../src/io/package.js';
import { parseConfig } from '../../../src/service/config/load.js';
import { carryOut, describeStep, planInstall } from '../../../src/service/setup/install.js';
import { unitText } from '../../../src/service/setup/unit.js';
import { pcvd, PCVD_BIN, scratchDir } from '../../support/cli.js';
import { scratchHost } from '../../support/host.js';

const CONFIG = '[station]\nname = "xia6"\n[receiver]\nport = "/dev/ttyAMA0"\n[mqtt]\nurl = "mqtt://127.0.0.1:1"\n';
const configFile = (text = CONFIG) => join(scratchHost({ 'pcvd.toml': text, secret: 'x' }), 'pcvd.toml');
const filesBelow = (root: string) =>
  readdirSync(root, { recursive: true, encoding: 'utf8' })
    .filter((name) => statSync(join(root, name)).isFile())
    .sort();

test('writes the unit, the rule, the user and the configuration, and a second run changes nothing', async () => {
  const [root, cwd] = [scratchDir(), scratchHost({ 'pcvd.toml': CONFIG })];
  expect(await pcvd(['install', '--root', root], { cwd })).toMatchObject({
    status: 0,
    stderr: expect.stringContaining(`${root}/etc/pcvd/pcvd.toml alone: edit that file`),
  });
  expect(filesBelow(root)).toEqual([
    'etc/pcvd/pcvd.toml',
    'etc/systemd/system/pcvd.service',
    'etc/sysusers.d/pcvd.conf',
    'etc/udev/rules.d/60-pcvd.rules',
  ]);
  expect(readFileSync(join(root, 'etc/pcvd/pcvd.toml'), 'utf8')).toBe(CONFIG);
  expect(readFileSync(join(root, 'etc/systemd/system/pcvd.service'), 'utf8')).toContain(
    `\nExecStart=${process.execPath} ${ENGINE_FLAGS} ${PCVD_BIN} run --config /etc/pcvd/pcvd.toml\n`,
  );
  expect((await pcvd(['install', '--root', root], { cwd })).stdout).toMatch(/^(keep \S+\n){4}$/);
});

test("from the Debian package it writes a drop-in, and takes away the copies that would hide the package's files", async () => {
  const [root, config] = [scratchDir(), configFile(`${CONFIG}[http]\nport = 80\n`)];
  for (const packaged of [false, true]) (await planInstall(config, root, packaged)).forEach(carryOut);
  const dropIn = 'etc/systemd/system/pcvd.service.d/50-pcvd-install.conf';
  expect(filesBelow(root)).toEqual(['etc/pcvd/pcvd.toml', dropIn]);
  expect(readFileSync(join(root, dropIn), 'utf8')).toContain('[Service]\nCapabilityBoundingSet=CAP_NET_BIND_SERVICE');
});

test('a dry run prints its steps and writes nothing', async () => {
  const root = scratchDir();
  const { stdout } = await pcvd(['install', '--dry-run', '--root', root, '--config', configFile()]);
  expect(stdout).toMatch(/^(would write \S+\n){4}$/);
  expect(filesBelow(root)).toEqual([]);
});

test('on the host itself, the user is made before the service starts', async () => {
  const commands = (await planInstall(configFile(), '/')).map(describeStep).filter((step) => step.startsWith('run '));
  expect([commands[0], ...commands.slice(-2)]).toEqual([
    'run systemd-sysusers pcvd.conf',
    'run systemctl enable pcvd.service',
    'run systemctl restart pcvd.service',
  ]);
});

test('never overwrites a configuration, and says so', async () => {
  const root = scratchHost({ 'etc/pcvd/pcvd.toml': `${CONFIG}# mine\n` });
  const steps = await planInstall(configFile(), root);
  steps.forEach(carryOut);
  expect(describeStep(steps[0])).toMatch(/^keep .* differs from .*never overwritten$/);
  expect(readFileSync(join(root, 'etc/pcvd/pcvd.toml'), 'utf8')).toContain('# mine');
});

test.each([
  ['a wrong configuration', CONFIG.replace('name', 'nmae'), /station\.nmae: unknown key/],
  ['a relative file', `${CONFIG}password_file = "secret"\n`, /relative paths .* make them absolute/],
  ['a relative folder', `${CONFIG}[storage]\ndir = "state"\n`, /relative paths/],
])('refuses %s', async (_, text, message) => {
  await expect(planInstall(configFile(text), scratchDir())).rejects.toThrow(message);
});

test('without a configuration it points to init', async () => {
  expect(await pcvd(['install', '--root', scratchDir()], { cwd: scratchDir() })).toMatchObject({
    status: 64,
    stdout: '',
    stderr: expect.stringMatching(/^pcvd: there is no pcvd.toml here .*pcvd init.*\n$/),
  });
});

test('sets up chrony where the configuration asks for it and chrony is there', async () => {
  const config = configFile(`${CONFIG}[pps]\nchrony_socket = "/run/chrony.pcvd.sock"\n`);
  expect((await planInstall(config, scratchDir())).map(describeStep).at(-1)).toMatch(/^skip chrony/);
  const root = scratchHost({ 'etc/chrony/conf.d/README': '' });
  (await planInstall(config, root)).forEach(carryOut);
  expect(readFileSync(join(root, 'etc/chrony/conf.d/pcvd.conf'), 'utf8')).toMatch(
    /^refclock SOCK \/run\/chrony.pcvd.sock /,
  );
});

test('the sandbox opens for a program in a home folder, another disk and a low port', () => {
  const config = parseConfig(`${CONFIG}[storage]\ndir = "/mnt/gnss data"\n[http]\nport = 80\n`, 'pcvd.toml');
  const lines = unitText(config, {
    node: '/home/lab/.nvm/node',
    packageDir: '/home/lab/100% $a/node_modules/pcvd',
  }).split('\n');
  expect(lines).toEqual(
    expect.arrayContaining([
      `ExecStart=/home/lab/.nvm/node ${ENGINE_FLAGS} "/home/lab/100%% $$a/node_modules/pcvd/dist/bin/pcvd.cjs" run --config /etc/pcvd/pcvd.toml`,
      'BindReadOnlyPaths=/home/lab/.nvm/node',
      'BindReadOnlyPaths="/home/lab/100%% $a/node_modules"',
      'ReadWritePaths=-"/mnt/gnss data"',
      'AmbientCapabilities=CAP_NET_BIND_SERVICE',
    ]),
  );
});
