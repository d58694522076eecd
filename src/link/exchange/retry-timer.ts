import { FIRST_RETRY_MS, LAST_RETRY_MS } from './limits.js';

/** Says when to ask again, less often the longer nothing comes of it. */
export class RetryTimer {
  private sinceMs: number | undefined;
  private delayMs = FIRST_RETRY_MS;

  isDue(isWaiting: boolean, nowMs: number): boolean {
    if (!isWaiting) {
      this.sinceMs = undefined;
      this.hasten();
      return false;
    }
    this.sinceMs ??= nowMs;
    if (nowMs - this.sinceMs < this.delayMs) return false;
    this.sinceMs = nowMs;
    this.delayMs = Math.min(2 * this.delayMs, LAST_RETRY_MS);
    return true;
  }

  /** After a sign of life. */
  hasten(): void {
    this.delayMs = FIRST_RETRY_MS;
  }
}
