import { NONE, type Sync } from '../../wire/sync.js';
import { Allowance } from './allowance.js';
import type { NodeContext } from './context.js';
import { HANDSHAKES, LAST_RETRY_MS, NAME_CLASH_MS } from './limits.js';

export function nameClashText(name: string): string {
  return `two running nodes have the name ${name}, as after cloning a card; give one of them another station.name`;
}

/** Finds another live node with this node's name, by sending a challenge to that name. Only a twin can answer. */
export class NameWatch {
  private challenge = NONE;
  private askedMs = -Infinity;
  private provedMs = -Infinity;
  private readonly handshakes = new Allowance(HANDSHAKES);

  constructor(private readonly node: NodeContext) {}

  problem(nowMs: number): string | undefined {
    return nowMs - this.provedMs < NAME_CLASH_MS ? nameClashText(this.node.name) : undefined;
  }

  ask(nowMs: number, echo = NONE): void {
    if (this.challenge === NONE) this.challenge = this.node.randomId();
    this.askedMs = nowMs;
    this.send(echo, true);
  }

  tick(nowMs: number): void {
    if (this.problem(nowMs) && nowMs - this.askedMs >= LAST_RETRY_MS) this.ask(nowMs);
  }

  receive({ session, query }: Sync, nowMs: number): void {
    if (session.run === this.node.run) return;
    const isProof = this.challenge !== NONE && session.echo === this.challenge;
    if (isProof) {
      if (!this.problem(nowMs)) this.node.output.event({ kind: 'duplicate-name', text: nameClashText(this.node.name) });
      [this.provedMs, this.challenge] = [nowMs, NONE];
    }
    if (!query) return;
    if (!this.handshakes.take(nowMs)) this.node.refuse('rate');
    else if (isProof) this.send(session.challenge, false);
    else this.ask(nowMs, session.challenge);
  }

  private send(echo: bigint, query: boolean): void {
    this.node.send({ to: this.node.name, session: { challenge: this.challenge, echo, peerRun: NONE }, query });
  }
}
