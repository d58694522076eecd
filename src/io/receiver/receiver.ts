import type { GnssRecord } from '../../gnss/records.js';
import type { ReceiverStatus } from '../../wire/messages.js';

/** Where a node's records come from: a port or a replay. */
export interface Receiver {
  /** Ends when the signal aborts, or with a replay's files. */
  records(signal: AbortSignal): AsyncIterable<readonly GnssRecord[]>;
  status(): ReceiverStatus;
}
