/** The bytes of a journal segment. docs/protocol.md gives the layout. */
import { crc32, deflateRawSync, inflateRawSync } from 'node:zlib';
import { DataError } from '../../gnss/errors.js';
import type { Entry } from '../../link/exchange/storage.js';

const VERSION = 1;
const SEGMENT_MAGIC = Buffer.from('PCVDJRNL');
const RECORD_MAGIC = Buffer.from('PCKT');
const HEADER_BYTES = 20;
const RECORD_HEADER_BYTES = 24;
const CRC_BYTES = 4;
const MAX_STATE_BYTES = 1 << 20;
/** So many zeros follow the last record, which shows that the file was not cut just there. */
export const END_BYTES = RECORD_MAGIC.length;

export interface Segment {
  readonly entries: readonly Entry[];
  /** Of the last entry, compressed. */
  readonly lastState: Uint8Array;
  /** The size that the file was given when it was made. */
  readonly capacity: number;
  /** Where the next record goes. */
  readonly end: number;
  /**
   * What follows the last sound record. `torn`: a write that a crash interrupted, so its packet was never published.
   * `cut`: the file has lost its end, and any number of records with it. `short`: it has lost only unused space.
   */
  readonly tail: 'clean' | 'torn' | 'short' | 'cut';
}

export function withCrc(...parts: Uint8Array[]): Buffer {
  const bytes = Buffer.concat([...parts, Buffer.alloc(CRC_BYTES)]);
  bytes.writeUInt32LE(crc32(bytes.subarray(0, -CRC_BYTES)), bytes.length - CRC_BYTES);
  return bytes;
}

/** The bytes before the CRC, if it is right. */
export function withoutCrc(bytes: Buffer): Buffer | undefined {
  const content = bytes.subarray(0, -CRC_BYTES);
  return content.length > 0 && crc32(content) === bytes.readUInt32LE(content.length) ? content : undefined;
}

export function encodeHeader(capacity: number): Buffer {
  const fields = Buffer.alloc(8);
  fields.writeUInt32LE(VERSION, 0);
  fields.writeUInt32LE(capacity, 4);
  return withCrc(SEGMENT_MAGIC, fields);
}

export function encodeRecord({ sequence, gpsSeconds, bytes }: Entry, stationState: string): Buffer {
  const state = deflateRawSync(stationState);
  const fields = Buffer.alloc(RECORD_HEADER_BYTES - RECORD_MAGIC.length);
  fields.writeUInt32LE(bytes.length, 0);
  fields.writeUInt32LE(state.length, 4);
  fields.writeUIntLE(sequence, 8, 6);
  fields.writeUIntLE(gpsSeconds, 14, 6);
  return withCrc(RECORD_MAGIC, fields, bytes, state);
}

export function decodeState(compressed: Uint8Array): string {
  return inflateRawSync(compressed, { maxOutputLength: MAX_STATE_BYTES }).toString();
}

function recordAt(bytes: Buffer, at: number): { entry: Entry; state: Buffer; end: number } | undefined {
  const packetAt = at + RECORD_HEADER_BYTES;
  if (packetAt > bytes.length) return undefined;
  const stateAt = packetAt + bytes.readUInt32LE(at + 4);
  const end = stateAt + bytes.readUInt32LE(at + 8) + CRC_BYTES;
  if (end > bytes.length || !withoutCrc(bytes.subarray(at, end))) return undefined;
  const [sequence, gpsSeconds] = [bytes.readUIntLE(at + 12, 6), bytes.readUIntLE(at + 18, 6)];
  const entry = { sequence, gpsSeconds, bytes: bytes.subarray(packetAt, stateAt) };
  return { entry, state: bytes.subarray(stateAt, end - CRC_BYTES), end };
}

/** Passes over damaged records. Throws a DataError if the header is unsound. */
export function decodeSegment(bytes: Buffer): Segment {
  const header = bytes.length >= HEADER_BYTES ? withoutCrc(bytes.subarray(0, HEADER_BYTES)) : undefined;
  if (!header?.subarray(0, SEGMENT_MAGIC.length).equals(SEGMENT_MAGIC)) throw new DataError('its header is damaged');
  const version = header.readUInt32LE(8);
  if (version !== VERSION) throw new DataError(`it has version ${version}, and this release reads version ${VERSION}`);
  const capacity = header.readUInt32LE(12);
  const entries: Entry[] = [];
  let [lastState, end] = [bytes.subarray(0, 0), HEADER_BYTES];
  for (let at = bytes.indexOf(RECORD_MAGIC, end); at >= 0; at = bytes.indexOf(RECORD_MAGIC, Math.max(at + 1, end))) {
    const record = recordAt(bytes, at);
    if (!record) continue;
    entries.push(record.entry);
    [lastState, end] = [record.state, record.end];
  }
  const endsInZeros = end + END_BYTES <= bytes.length && bytes.readUInt32LE(end) === 0;
  const tails = bytes.length < capacity ? (['short', 'cut'] as const) : (['clean', 'torn'] as const);
  return { entries, lastState, capacity, end, tail: tails[endsInZeros ? 0 : 1] };
}
