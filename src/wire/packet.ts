import type { Reduction } from '../station/reduction.js';

/** A station's reduction of one epoch, numbered. Once published, a packet never changes. */
export interface Packet extends Reduction {
  /** 64 bits that name one unbroken numbering of a station's packets. Arc numbers hold within it. */
  readonly stream: bigint;
  /** Counts from 0 within the stream, without gaps. Epochs rise with it. */
  readonly sequence: number;
}
