import type { StationDescription } from '../../station/reduction.js';
import type { Refusal } from './status.js';

/** What a link has heard of its peer. It steers requests and the status, and never a result. */
export interface PeerView {
  /** From a message that was fresh and meant for this run. */
  hasAnswered: boolean;
  hasPackets: boolean;
  following: boolean;
  /** 0 while unknown. */
  newestGpsSeconds: number;
  heardMs?: number;
  filterVersion?: number;
  description?: StationDescription;
  describedGpsSeconds: number;
  /** The peer says that two nodes answer to this node's name. */
  seesNameClash: boolean;
  /** Why its last message was refused, if none was accepted since. */
  refusal?: Refusal;
}

export function unknownPeer(): PeerView {
  return {
    hasAnswered: false,
    hasPackets: false,
    following: false,
    newestGpsSeconds: 0,
    describedGpsSeconds: 0,
    seesNameClash: false,
  };
}
