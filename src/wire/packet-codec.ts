/** Packets to and from the bytes of proto/observation.proto. */
import { pcvd } from '#proto';
import { DataError, messageOf } from '../gnss/errors.js';
import { packetFields, readPacket } from './packet-fields.js';
import type { Packet } from './packet.js';

export const MAX_PACKET_BYTES = 4096;

export function encodePacket(packet: Packet): Uint8Array {
  return pcvd.v1.Packet.encode(packetFields(packet)).finish();
}

/** Decodes and checks the payload of an `obs` topic. It does not verify a signature. */
export function decodePacket(bytes: Uint8Array): Packet {
  try {
    if (bytes.length > MAX_PACKET_BYTES) {
      throw new DataError(`it has ${bytes.length} bytes, and the limit is ${MAX_PACKET_BYTES}`);
    }
    return readPacket(pcvd.v1.Packet.decode(bytes));
  } catch (error) {
    throw new DataError(`unreadable packet: ${messageOf(error)}`);
  }
}
