/** `pcvd init`: from flags, answers and what the port says, to a configuration and the receiver's commands. */
import { existsSync, mkdirSync, statSync, writeFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import type { z } from 'zod';
import { messageOf, UsageError } from '../../gnss/errors.js';
import { detectBoard, missingBootLines } from '../../io/host/boards.js';
import { listSerialPorts } from '../../io/host/serial-ports.js';
import { resolveIfPresent } from '../../io/host/system-files.js';
import { PROTOCOL_LABELS, type ProtocolName } from '../../receivers/protocol.js';
import { RECEIVER_SETUPS } from '../../receivers/setup.js';
import * as is from '../config/values.js';
import { configText } from './config-text.js';
import { DEFAULT_BAUD, probePort, sendCommands, type Hearing } from './probe.js';

export interface InitOptions {
  readonly name?: string;
  readonly peer?: readonly string[];
  readonly broker?: string;
  readonly passwordFile?: string;
  readonly position?: string;
  readonly systems: string;
  readonly port?: string;
  readonly baud?: number;
  readonly protocol?: ProtocolName;
  readonly receiverPort?: string;
  readonly send?: boolean;
  readonly receiverOnly?: boolean;
  readonly out: string;
  readonly force?: boolean;
}

export interface Dialogue {
  /** Undefined once there are no more answers. */
  ask(question: string): Promise<string | undefined>;
  tell(text: string): void;
  /** The command's output. */
  print(line: string): void;
}

/** Turns an answer into its value, or throws a complaint that reads on from the flag's name. */
type Reader<Value> = (text: string) => Value;

function checked<Value>(schema: z.ZodType<Value>, input: unknown): Value {
  const result = schema.safeParse(input);
  if (result.success) return result.data;
  throw new Error(result.error.issues[0].message);
}

function fromFlag<Value>(flag: string, text: string, read: Reader<Value>): Value {
  try {
    return read(text);
  } catch (error) {
    throw new UsageError(`--${flag}: ${messageOf(error)}`);
  }
}

/** Asks until the answer is good. With no more answers, it has to do with an empty one. */
async function fromAnswer<Value>(
  dialogue: Dialogue,
  flag: string,
  question: string,
  read: Reader<Value>,
): Promise<Value> {
  for (;;) {
    const answer = await dialogue.ask(`${question}: `);
    try {
      return read(answer?.trim() ?? '');
    } catch (error) {
      if (answer === undefined) throw new UsageError(`give --${flag}, or answer the questions`);
      dialogue.tell(`That ${messageOf(error)}.`);
    }
  }
}

const wordsOf = (text: string): string[] => text.split(/[\s,]+/).filter((word) => word !== '');

function readPeers(text: string, name: string): string[] {
  const peers = [...new Set(wordsOf(text))].map((peer) => checked(is.nodeName, peer));
  if (peers.includes(name)) throw new Error("is this station's own name");
  return peers;
}

async function choosePort(given: string | undefined, dialogue: Dialogue, root: string): Promise<string> {
  const read = (text: string): string => checked(is.receiverPort(process.cwd()), text);
  if (given !== undefined) return fromFlag('port', given, read);
  const found = listSerialPorts(detectBoard(root), root);
  dialogue.tell(found.length > 0 ? 'This host has these serial ports:' : 'No serial port was found on this host.');
  found.forEach((port, index) => dialogue.tell(`  ${index + 1}  ${port}`));
  const question = `The receiver's port (${found.length > 0 ? 'a number above, ' : ''}a device, or tcp://host:port)`;
  return fromAnswer(dialogue, 'port', question, (text) =>
    read(/^\d+$/.test(text) ? (found[Number(text) - 1] ?? '') : text),
  );
}

function describe(port: string, { baud, content }: Hearing): string {
  const rate = port.startsWith('tcp://') ? '' : ` at ${baud} baud`;
  switch (content) {
    case 'silence':
      return `${port} is silent, as a new receiver may be; taking it to be${rate || ' right'}.`;
    case 'noise':
      return `${port} sends bytes that are no known protocol; check the logic levels, or give --baud.`;
    case 'login':
      return `${port} has a login prompt on it; \`pcvd doctor\` says how to turn that off.`;
    default:
      return `${port} sends ${content === 'nmea' ? 'NMEA' : PROTOCOL_LABELS[content]}${rate}.`;
  }
}

/** A port that does not open is no obstacle to a configuration: the receiver may be wired later. */
async function hear(port: string, { baud, send }: InitOptions, dialogue: Dialogue): Promise<Hearing | undefined> {
  dialogue.tell(`Listening to ${port}.`);
  try {
    const hearing = await probePort(port, baud);
    dialogue.tell(describe(port, hearing));
    return hearing;
  } catch (error) {
    if (send) throw new Error(`cannot send to ${port}: ${messageOf(error)}`, { cause: error });
    dialogue.tell(`Cannot listen to ${port}: ${messageOf(error)}.`);
    return undefined;
  }
}

function readProtocol(text: string): ProtocolName | undefined {
  return text === ''
    ? undefined
    : checked(is.oneOf(Object.keys(RECEIVER_SETUPS) as ProtocolName[]), text.toLowerCase());
}

/** The receiver's own name for the port that the host is on. */
function receiverPortOf(protocol: ProtocolName, port: string, given: string | undefined): string {
  const { ports } = RECEIVER_SETUPS[protocol];
  if (given !== undefined)
    return fromFlag('receiver-port', given.toUpperCase(), (text) => checked(is.oneOf(ports), text));
  const kind = port.startsWith('tcp://') ? 'IP' : resolveIfPresent(port).includes('/ttyACM') ? 'USB' : undefined;
  return ports.find((name) => kind !== undefined && name.startsWith(kind)) ?? ports[0];
}

async function setUpReceiver(port: string, options: InitOptions, dialogue: Dialogue, asking: boolean): Promise<number> {
  const hearing = await hear(port, options, dialogue);
  const baud = hearing?.baud ?? options.baud ?? DEFAULT_BAUD;
  let protocol =
    options.protocol ?? Object.keys(RECEIVER_SETUPS).find((name): name is ProtocolName => name === hearing?.content);
  if (protocol === undefined && asking) {
    const question = 'Its protocol (sbf for Septentrio, unicore, ubx for u-blox, or rtcm3) [skip]';
    protocol = await fromAnswer(dialogue, 'protocol', question, readProtocol);
  }
  if (protocol === undefined || RECEIVER_SETUPS[protocol].ports.length === 0) {
    const cause =
      protocol === undefined
        ? 'give --protocol for the commands that set the receiver up'
        : `turn these on with the receiver's own tools: ${RECEIVER_SETUPS[protocol].needs.map(({ anyOf }) => anyOf[0]).join(', ')}, and MSM for the other systems`;
    if (options.send) throw new UsageError(`--send: there is nothing to send; ${cause}`);
    dialogue.tell(`${cause[0].toUpperCase()}${cause.slice(1)}.`);
    return baud;
  }
  const setup = RECEIVER_SETUPS[protocol];
  const receiverPort = receiverPortOf(protocol, port, options.receiverPort);
  const commands = setup.commands(receiverPort);
  dialogue.tell(
    `These ${setup.family} commands turn the messages on for its port ${receiverPort} (--receiver-port), and save them:`,
  );
  for (const { text } of commands) dialogue.print(text);
  const agreed =
    asking &&
    hearing &&
    !options.send &&
    /^y(es)?$/i.test((await dialogue.ask('Send them now? [y/N]: '))?.trim() ?? '');
  if (options.send ?? agreed) {
    await sendCommands(port, baud, commands).catch((error: unknown) => {
      throw new Error(`cannot send to ${port}: ${messageOf(error)}`, { cause: error });
    });
    dialogue.tell('Sent. `pcvd doctor` shows whether the receiver took them.');
  } else
    dialogue.tell(
      `Nothing was sent; \`pcvd init --receiver-only --port ${port} --protocol ${protocol} --send\` sends them.`,
    );
  return baud;
}

/** Asks for what the flags leave open, unless they give the name, the broker and the port. */
export async function init(options: InitOptions, dialogue: Dialogue, root = '/'): Promise<void> {
  const { out } = options;
  if (options.receiverOnly) {
    await setUpReceiver(await choosePort(options.port, dialogue, root), options, dialogue, options.port === undefined);
    return;
  }
  if (existsSync(out) && statSync(out).isDirectory()) throw new UsageError(`--out: ${out} is a folder`);
  if (existsSync(out) && !options.force)
    throw new UsageError(`${out} exists; give --force to replace it, or another --out`);
  const asking = [options.name, options.broker, options.port].includes(undefined);
  const obtain = async <Value>(
    flag: string,
    given: string | undefined,
    question: string,
    read: Reader<Value>,
  ): Promise<Value> =>
    given === undefined && asking ? fromAnswer(dialogue, flag, question, read) : fromFlag(flag, given ?? '', read);

  const systems = fromFlag('systems', options.systems, (text) => checked(is.systems, text).join(''));
  const position = fromFlag('position', options.position ?? '', (text) =>
    text === '' ? undefined : checked(is.position, wordsOf(text).map(Number)),
  );
  const name = await obtain('name', options.name, "This station's name", (text) => checked(is.nodeName, text));
  const peers = await obtain('peer', options.peer?.join(), "The other stations' names [none]", (text) =>
    readPeers(text, name),
  );
  const url = await obtain('broker', options.broker, 'The MQTT broker (mqtt://host:1883)', (text) =>
    checked(is.brokerUrl, text),
  );
  const passwordFile = await obtain(
    'password-file',
    options.passwordFile,
    "The file with the broker's password [none]",
    (text) => (text === '' ? undefined : checked(is.file(process.cwd()), text)),
  );
  const port = await choosePort(options.port, dialogue, root);
  const baud = await setUpReceiver(port, options, dialogue, asking);
  try {
    mkdirSync(dirname(resolve(out)), { recursive: true });
    writeFileSync(out, configText({ name, position, port, baud, peers, systems, url, passwordFile }));
  } catch (error) {
    throw new Error(`cannot write ${out}: ${messageOf(error)}`, { cause: error });
  }
  const board = detectBoard(root);
  const missing = missingBootLines(board, { uart: resolveIfPresent(port) === board.uart, pps: true }, root);
  if (missing)
    dialogue.tell(`Add these lines to ${missing.path} for the ${board.name}, and reboot: ${missing.lines.join(' ')}`);
  dialogue.tell(`Wrote ${out}. Next: \`sudo pcvd install --config ${out}\`, then \`sudo pcvd doctor\`.`);
}
