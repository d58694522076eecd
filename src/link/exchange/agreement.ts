import { messageOf } from '../../gnss/errors.js';
import { formatGps } from '../../gnss/time.js';
import { decodeSavedLink, encodeSavedLink } from '../../wire/sync-codec.js';
import { NONE, type Checkpoint, type End, type LinkFields, type Offer, type Sync } from '../../wire/sync.js';
import type { NodeContext } from './context.js';
import { MAX_FUTURE_S } from './limits.js';
import { Round } from './round.js';

/** Stands in for the offer of a peer that does not list this node. */
const FOLLOWING = 1n;

interface Restart {
  /** For the event that ends a paired round. */
  readonly reason?: string;
  readonly floor?: number;
  readonly round?: number;
  readonly peerStream?: bigint;
  readonly declinesCheckpoint?: boolean;
  readonly disputedGpsSeconds?: number;
  /** The peer's arc numbers no longer hold, although its stream is the same. */
  readonly forked?: boolean;
}

/** The later checkpoint, and on a tie the first station's. Nodes whose filters differ each keep their own. */
function chosenCheckpoint(own: Offer, peers: Offer, isFirst: boolean): Checkpoint | undefined {
  if (own.filterVersion !== peers.filterVersion) return own.checkpoint;
  const usable = [
    peers.declinesCheckpoint ? undefined : own.checkpoint,
    own.declinesCheckpoint ? undefined : peers.checkpoint,
  ];
  const [first, second] = isFirst ? usable : usable.reverse();
  return (second?.gpsSeconds ?? -1) > (first?.gpsSeconds ?? -1) ? second : first;
}

function endFor({ stream, continuedStream }: Offer, before: End | undefined): End {
  if (!before) return { stream, label: 0 };
  const arcsHold = before.stream !== NONE && [stream, continuedStream].includes(before.stream);
  return { stream, label: arcsHold ? before.label : (before.label + 1) >>> 0 };
}

/**
 * Decides, with the peer, where a link's filter starts. A node makes one offer for each round, and from then on solves
 * nothing in earlier ones. Each offer has a floor at or above every epoch that may have been published before, and the
 * round begins above both floors. So no epoch falls in two rounds.
 */
export class Agreement {
  offer: Offer | undefined;
  pairedOffer = NONE;
  /** The round that is paired, or else the last one that was. */
  round: Round | undefined;
  /** The peer has told this run that it is in the same round. Nothing is solved without that. */
  isConfirmed = false;
  /** No round may give a result up to this epoch. */
  floor = 0;
  disagreements = 0;
  /** The peer may have published results of its own. */
  private mutual = false;
  private readonly isFirst: boolean;

  constructor(
    private readonly node: NodeContext,
    private readonly peer: string,
  ) {
    this.isFirst = node.name < peer;
    try {
      this.load();
    } catch (error) {
      node.faults.noteDamage(`${messageOf(error)}; the link to ${peer} starts from the peer's state`);
    }
  }

  /** The round, if it may solve. */
  get running(): Round | undefined {
    return this.isConfirmed && this.offer?.stream === this.node.own.id ? this.round : undefined;
  }

  /** Ends the round if this node is no longer what it offered. */
  followOwnChanges(): void {
    const { offer, node } = this;
    if (!offer || node.own.id === NONE) return;
    if (offer.stream !== node.own.id) this.restart({ reason: `${node.name} began a new packet stream` });
    else if (offer.filterVersion !== node.filters.version) this.restart({ reason: 'the filter has a new version' });
  }

  /** Takes a fresh message that was meant for this run. */
  receive(message: Sync): void {
    if (this.node.own.id === NONE || message.stream === NONE) return;
    this.mutual ||= message.link !== undefined;
    this.followOwnChanges();
    let offer = this.offerFor(message);
    if (offer.settled && this.pairedOffer === NONE) offer = this.restart({});
    if (!message.link) {
      // A peer that used to list this node may have published up to its newest epoch.
      const floor = this.mutual ? message.newestGpsSeconds : 0;
      const stand = { ...offer, id: FOLLOWING, stream: message.stream, continuedStream: NONE, checkpoint: undefined };
      if (this.pairedOffer === NONE) this.pair(offer, { ...stand, floor, declinesCheckpoint: false });
      this.confirm(true);
    } else if (message.link.offer?.round === offer.round && message.link.offer.peerStream === offer.stream) {
      this.match(offer, message.link.offer, message.link);
    }
  }

  /** Stops solving and makes the offer for a later round. */
  restart({ reason, peerStream = this.offer?.peerStream ?? NONE, ...terms }: Restart): Offer {
    const { node, peer, round: last } = this;
    const round = Math.max((this.offer?.round ?? 0) + 1, terms.round ?? 0);
    // An earlier run may have published further than it saved, but not beyond its own packets.
    const earlierRuns = round > 1 ? node.own.startGpsSeconds : 0;
    this.floor = Math.max(this.floor, last?.steppedGpsSeconds ?? 0, earlierRuns, terms.floor ?? 0);
    if (terms.forked) last?.forgetStream(this.isFirst ? 1 : 0);
    if (reason && this.pairedOffer !== NONE) {
      const text = `the link to ${peer} starts a new round after ${formatGps(this.floor)}: ${reason}`;
      node.output.event({ kind: 'link-restart', peer, text });
    }
    this.offer = {
      round,
      id: node.randomId(),
      stream: node.own.id,
      peerStream,
      continuedStream: node.own.continued,
      floor: this.floor,
      filterVersion: node.filters.version,
      checkpoint: last?.steppedGpsSeconds ? last.checkpoint() : undefined,
      declinesCheckpoint: terms.declinesCheckpoint ?? false,
      settled: false,
      disputedGpsSeconds: terms.disputedGpsSeconds ?? 0,
    };
    [this.pairedOffer, this.isConfirmed] = [NONE, false];
    this.save();
    return this.offer;
  }

  /** Reports that the digests differ, and heals it: the next round starts both nodes from one checkpoint. */
  dispute(gpsSeconds: number, round?: number): Offer {
    const { node, peer } = this;
    this.disagreements++;
    const text = `the digests of ${node.name} and ${peer} differ at ${formatGps(gpsSeconds)}; both go on from one state`;
    node.output.event({ kind: 'disagreement', peer, text });
    return this.restart({ round, disputedGpsSeconds: gpsSeconds });
  }

  /** A failure is borne: the peer remembers the round, and a later run asks it before solving. */
  save(): void {
    const { node, offer, pairedOffer, floor, mutual } = this;
    if (!offer) return;
    const noRound = { checkpoint: undefined, done: 0, ownAnchor: undefined, peerAnchor: undefined, mark: undefined };
    const saved = { node: node.name, offer, pairedOffer, floor, mutual, ...(this.round?.state() ?? noRound) };
    const write = (): void => node.storage.saveLink(this.peer, encodeSavedLink(saved));
    // After a failure one epoch stays counted, so that it is tried again in due course.
    const unsavedEpochs = node.faults.attempt(`link ${this.peer}`, write) ? 0 : 1;
    if (this.round) this.round.unsavedEpochs = unsavedEpochs;
  }

  private load(): void {
    const bytes = this.node.storage.loadLink(this.peer);
    const saved = bytes && decodeSavedLink(bytes);
    if (saved?.node !== this.node.name) return;
    [this.offer, this.floor, this.mutual] = [saved.offer, saved.floor, saved.mutual];
    if (!saved.checkpoint) return;
    const { own } = this.node;
    if (saved.offer.stream === own.id) own.endIfBehind(saved.ownAnchor?.gpsSeconds ?? 0, `the link to ${this.peer}`);
    // If the checkpoint is unsound, the offer must not be paired a second time.
    this.offer = { ...saved.offer, settled: true };
    this.round = new Round(this.node, this.isFirst, { ...saved, ends: saved.checkpoint.ends });
    [this.offer, this.pairedOffer] = [saved.offer, saved.pairedOffer];
  }

  /** This node's offer for the peer's stream, in the peer's round or a later one. */
  private offerFor({ stream, link }: Sync): Offer {
    const { offer, peer } = this;
    const round = link?.offer?.round ?? 0;
    if (!offer) return this.restart({ round, peerStream: stream });
    if (offer.peerStream === stream) {
      if (round <= offer.round) return offer;
      const disputed = link?.offer?.disputedGpsSeconds;
      return disputed ? this.dispute(disputed, round) : this.restart({ reason: `${peer} asked for it`, round });
    }
    // What the peer has forgotten, it can only have solved with packets that this node had published by now.
    const floor = link?.offer?.continuedStream === offer.peerStream ? 0 : this.node.own.newestGpsSeconds;
    return this.restart({ reason: `${peer} began a new packet stream`, round, peerStream: stream, floor });
  }

  private match(own: Offer, peers: Offer, { pairedOffer }: LinkFields): void {
    const isPaired = this.pairedOffer !== NONE;
    const isForgotten = isPaired ? this.pairedOffer !== peers.id : peers.settled;
    if (isForgotten || (pairedOffer !== NONE && pairedOffer !== own.id)) {
      this.restart({ reason: 'one of the nodes does not know the last one' });
      return;
    }
    if (!isPaired) this.pair(own, peers);
    this.confirm(pairedOffer === own.id);
  }

  private pair(own: Offer, peers: Offer): void {
    const { node, isFirst } = this;
    if (peers.floor > Math.max(own.floor, node.own.newestGpsSeconds + MAX_FUTURE_S)) {
      node.refuse('future');
      return;
    }
    const done = Math.max(own.floor, peers.floor);
    const checkpoint = chosenCheckpoint(own, peers, isFirst);
    const ends = (isFirst ? [own, peers] : [peers, own]).map((offer, end) => endFor(offer, checkpoint?.ends[end]));
    try {
      this.round = new Round(node, isFirst, { checkpoint, done, ends });
    } catch {
      node.refuse('checkpoint');
      if (checkpoint === own.checkpoint) this.round = undefined;
      this.restart({ declinesCheckpoint: checkpoint !== own.checkpoint });
      return;
    }
    if (checkpoint && checkpoint.gpsSeconds > (own.checkpoint?.gpsSeconds ?? 0)) {
      const text = `the link takes over the state of ${this.peer} and resumes after ${formatGps(done)}`;
      node.output.event({ kind: 'link-restart', peer: this.peer, text });
    }
    [this.pairedOffer, this.floor, this.mutual] = [peers.id, done, peers.id !== FOLLOWING];
    this.save();
  }

  private confirm(hasPeerPaired: boolean): void {
    this.isConfirmed = this.pairedOffer !== NONE;
    if (this.isConfirmed && hasPeerPaired && this.offer?.settled === false) {
      this.offer = { ...this.offer, checkpoint: undefined, settled: true };
    }
  }
}
