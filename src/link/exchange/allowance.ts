import type { Rate } from './limits.js';

/** A token bucket that may go into debt, so that an answer need not be built to learn whether it is allowed. */
export class Allowance {
  private tokens: number;
  private atMs: number | undefined;

  constructor(private readonly rate: Rate) {
    this.tokens = rate.burst;
  }

  isLeft(nowMs: number): boolean {
    const earned = ((nowMs - (this.atMs ?? nowMs)) * this.rate.perSecond) / 1000;
    this.tokens = Math.min(this.rate.burst, this.tokens + earned);
    this.atMs = nowMs;
    return this.tokens >= 1;
  }

  spend(tokens: number): void {
    this.tokens -= tokens;
  }

  take(nowMs: number): boolean {
    const allowed = this.isLeft(nowMs);
    if (allowed) this.spend(1);
    return allowed;
  }
}
