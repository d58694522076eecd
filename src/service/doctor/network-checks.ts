/** The broker, its access rules, and what this node and its peers have left on it. */
import { randomUUID } from 'node:crypto';
import type { MqttClient } from 'mqtt';
import { messageOf } from '../../gnss/errors.js';
import { SYSTEM_NAMES } from '../../gnss/satellites.js';
import { pairNamed } from '../../gnss/signals.js';
import { connectToBroker } from '../../io/mqtt/connect.js';
import { Topics } from '../../wire/topics.js';
import type { Config } from '../config/schema.js';
import { brokerLogin } from '../config/settings.js';
import { causeAndRemedy, fail, ok, warn, type Finding } from './finding.js';
import { parseReport, type Report, type ReportedStatus } from './reported-status.js';

export interface Network {
  readonly findings: readonly Finding[];
  /** By node. Undefined if the broker could not be asked. */
  readonly reports?: ReadonlyMap<string, Report>;
}

const ECHO_MS = 8000;

/**
 * Sends a message below the node's name and waits for it to come back, since a broker that speaks MQTT 3.1.1 drops a
 * denied one in silence. The retained statuses arrive before it.
 */
async function echoes(client: MqttClient, topic: string, statusTopics: string[]): Promise<boolean> {
  const token = randomUUID();
  let timer: NodeJS.Timeout | undefined;
  return new Promise<boolean>((resolve) => {
    timer = setTimeout(() => resolve(false), ECHO_MS);
    client.on('message', (_, payload) => payload.toString() === token && resolve(true));
    client.on('close', () => resolve(false)).on('error', () => resolve(false));
    client
      .subscribeAsync([...statusTopics, topic])
      .then(() => client.publishAsync(topic, token, { qos: 1 }))
      .catch(() => resolve(false));
  }).finally(() => clearTimeout(timer));
}

export async function askBroker(config: Config): Promise<Network> {
  const { name } = config.station;
  const { url, prefix } = config.mqtt;
  let client: MqttClient;
  try {
    client = await connectToBroker(brokerLogin(config));
  } catch (error) {
    const fallback = config.broker
      ? 'this node hosts the broker, so start it: `sudo systemctl start pcvd`'
      : 'check mqtt.url, that the broker runs, and any firewall on the way';
    return { findings: [fail('broker', ...causeAndRemedy(messageOf(error), fallback))] };
  }
  const topics = new Topics(prefix);
  const nodes = new Map([name, ...config.link.peers].map((node) => [topics.status(node), node]));
  const reports = new Map<string, Report>();
  client.on('message', (topic, payload) => {
    const node = nodes.get(topic);
    if (node !== undefined) reports.set(node, parseReport(payload));
  });
  const own = `${prefix}/${name}`;
  const allowed = await echoes(client, `${own}/doctor`, [...nodes.keys()]);
  await client.endAsync(true);
  const remedy = `log in as ${name}, and give mosquitto \`pattern write ${prefix}/%u/#\` and \`pattern read ${prefix}/#\``;
  const acl = allowed
    ? ok('acl', `this login may write and read below ${own}`)
    : fail('acl', `the broker does not let this login write and read below ${own}`, remedy);
  return { findings: [ok('broker', `connected to ${url}`), acl], reports };
}

function checkCommonSignals(
  { link }: Config,
  peer: string,
  own: readonly string[],
  { station }: ReportedStatus,
): Finding[] {
  const systems = link.systems.filter((system) => station.systems.includes(system));
  if (systems.length === 0) {
    const text = `${peer} has link.systems "${station.systems}", and this node "${link.systems.join('')}"`;
    return [fail('signals', text, 'give both a system in common')];
  }
  if (own.length === 0 || station.tracked_signals.length === 0) return [];
  const of = (names: readonly string[], system: string): string[] =>
    names.filter((name) => pairNamed(name)?.system === system);
  const common = own.filter((name) => station.tracked_signals.includes(name));
  const lacking = systems.filter((system) => of(common, system).length === 0);
  if (lacking.length === 0) return [ok('signals', `in common with ${peer}: ${common.join(', ')}`)];
  return lacking.map((system) => {
    const [here, there] = [own, station.tracked_signals].map((names) => of(names, system).join(', ') || 'none');
    return (system === systems[0] ? fail : warn)(
      'signals',
      `no ${SYSTEM_NAMES[system]} pair in common with ${peer}: ${here} here, ${there} there`,
      `have both receivers track one pair and allow it in link.signals, or take ${system} out of link.systems`,
    );
  });
}

export function checkPeer(
  config: Config,
  peer: string,
  report: Report | undefined,
  ownSignals: readonly string[],
): Finding[] {
  const there = `run \`sudo pcvd doctor\` on ${peer}`;
  if (report === undefined) {
    const remedy = `check the name in link.peers, that both use one broker and prefix, and that this login may read ${config.mqtt.prefix}/${peer}/#`;
    return [fail('peer', `${peer} has left no status on the broker`, remedy)];
  }
  if (report === 'offline') return [fail('peer', `${peer} is offline`, there)];
  if (report === 'unreadable')
    return [warn('peer', `the status of ${peer} cannot be read`, 'run the same release of pcvd on both nodes')];
  const problem = report.receiver.problem ?? report.station.problem;
  return [
    problem === undefined
      ? ok('peer', `${peer} is online`)
      : fail('peer', `${peer} sends no packets: ${problem}`, there),
    ...checkCommonSignals(config, peer, ownSignals, report),
  ];
}

export function checkRunningNode({ problem, version, storage }: ReportedStatus): Finding[] {
  return [
    problem === undefined
      ? ok('node', `pcvd ${version} is running, and reports on its receiver`)
      : fail('node', ...causeAndRemedy(problem, 'give each node a station.name of its own')),
    ...(storage.problem === undefined ? [] : [fail('disk', ...causeAndRemedy(storage.problem, 'check storage.dir'))]),
  ];
}

export function checkLinks({ links }: ReportedStatus): Finding[] {
  return links.flatMap(({ peer, problem, warnings, offset }) => [
    problem === undefined && offset
      ? ok('link', `${peer}: ${offset.offset_ns.toFixed(3)} ns, ${offset.state}`)
      : fail(
          'link',
          ...causeAndRemedy(
            `${peer}: ${problem ?? 'no offset yet'}`,
            'mend what fails above, or give a new link two minutes',
          ),
        ),
    ...warnings.map((text) => warn('link', ...causeAndRemedy(`${peer}: ${text}`, 'see docs/troubleshooting.md'))),
  ]);
}
