/** A receiver's serial port or TCP socket, opened once. Errors give the cause in words. */
import { once } from 'node:events';
import { readSync, statSync } from 'node:fs';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../gnss/errors.js';
import { networkFault } from '../network-fault.js';

export interface Port {
  /** The next bytes; there is no hurry for fewer than `awaitedBytes`. Rejects once the port is closed or gone. */
  read(awaitedBytes?: number): Promise<Uint8Array>;
  write(bytes: Uint8Array): Promise<void>;
  /** Safe to repeat, and to call while a read waits. */
  close(): Promise<void>;
}

const CONNECT_TIMEOUT_MS = 10_000;
const PRESENCE_CHECK_MS = 500;
const READ_BYTES = 1 << 14;
/** A UART hands over a few bytes at a time. After so short a read, a pause lets the next one be worth its cost. */
const SHORT_READ_BYTES = 256;
const GATHER_MS = 5;
const MAX_GATHER_MS = 50;
const BITS_PER_BYTE = 10;

/** `name` is a device or `tcp://host:port`. */
export function openPort(name: string, baud: number, signal?: AbortSignal): Promise<Port> {
  return name.startsWith('tcp://') ? openTcp(new URL(name), signal) : openSerial(name, baud);
}

async function openTcp({ hostname, port }: URL, signal: AbortSignal | undefined): Promise<Port> {
  const fail = (error: unknown): never => {
    socket.destroy();
    throw new Error(networkFault(error), { cause: error });
  };
  const socket = connect({ host: hostname.replace(/^\[|\]$/g, ''), port: Number(port), timeout: CONNECT_TIMEOUT_MS });
  socket.on('error', () => undefined).once('timeout', () => socket.destroy(new Error('no answer')));
  await once(socket, 'connect', { signal }).catch(fail);
  const chunks = socket.setTimeout(0)[Symbol.asyncIterator]() as AsyncIterator<Buffer>;
  return {
    async read() {
      const next = await chunks.next().catch(fail);
      return next.done ? fail('the other end closed the connection') : next.value;
    },
    write: (bytes) =>
      new Promise((resolve, reject) => socket.write(bytes, (error) => (error ? reject(error) : resolve()))),
    close: () => Promise.resolve(void socket.destroy()),
  };
}

function serialFault(error: unknown): string {
  const text = messageOf(error);
  if (/Cannot lock|resource busy/.test(text)) return 'another program is using it';
  if (text.includes('Permission denied')) return 'permission denied';
  if (text.includes('Inappropriate ioctl')) return 'it is not a serial port';
  if (text.includes('No such file')) return 'there is no such device';
  return text.replace(/^Error:? |, cannot open.*/g, '').toLowerCase();
}

function identityOf(path: string): string | undefined {
  try {
    const { ino, rdev } = statSync(path);
    return `${ino} ${rdev}`;
  } catch {
    return undefined;
  }
}

/** Takes what has arrived, without serialport's round trip to another thread. Faults are left for its read to find. */
function readWaiting(port: object, buffer: Buffer): number {
  try {
    return 'poller' in port && 'fd' in port && typeof port.fd === 'number' ? readSync(port.fd, buffer) : 0;
  } catch {
    return 0;
  }
}

async function openSerial(path: string, baudRate: number): Promise<Port> {
  const { SerialPort } = await import('serialport');
  const identity = identityOf(path);
  const port = await SerialPort.binding.open({ path, baudRate }).catch((error: unknown) => {
    throw new Error(serialFault(error), { cause: error });
  });
  let closing: Promise<void> | undefined;
  const close = (): Promise<void> => {
    clearInterval(presenceCheck);
    return (closing ??= port.close().catch(() => undefined));
  };
  // On a device that has vanished, serialport may read nothing in a busy loop and never fail.
  const presenceCheck = setInterval(() => identityOf(path) !== identity && void close(), PRESENCE_CHECK_MS);
  const buffer = Buffer.allocUnsafe(READ_BYTES);
  const byteMs = (1000 * BITS_PER_BYTE) / baudRate;
  let isTrickling = false;
  /** The last pause brought no more than the baud rate allows. A USB port may have no such limit. */
  let isPaced = false;
  return {
    async read(awaitedBytes = 0) {
      const pauseMs = isPaced ? Math.min(Math.max(awaitedBytes * byteMs, GATHER_MS), MAX_GATHER_MS) : GATHER_MS;
      let length = 0;
      if (isPaced || isTrickling) {
        await sleep(pauseMs);
        length = readWaiting(port, buffer);
      }
      isPaced = length > 0 && length < pauseMs / byteMs + SHORT_READ_BYTES / 2;
      try {
        length ||= (await port.read(buffer, 0, READ_BYTES)).bytesRead;
      } catch (error) {
        throw new Error('the device has gone', { cause: error });
      }
      isTrickling = length < SHORT_READ_BYTES;
      return Buffer.from(buffer.subarray(0, length));
    },
    write: (bytes) => port.write(Buffer.from(bytes)),
    close,
  };
}
