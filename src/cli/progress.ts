const QUIET_MS = 1000;
const REFRESH_MS = 200;
const CLEAR_LINE = '\r\x1b[K';

/** Notices on standard error and, where that is a terminal and the work takes a while, a line of progress below them. */
export class Progress {
  private nextMs = performance.now() + QUIET_MS;
  private isShown = false;

  constructor(private readonly label: string) {}

  readonly onProgress = (fraction: number): void => {
    if (!process.stderr.isTTY || performance.now() < this.nextMs) return;
    process.stderr.write(`${CLEAR_LINE}${this.label}: ${Math.floor(100 * fraction)} %`);
    this.nextMs = performance.now() + REFRESH_MS;
    this.isShown = true;
  };

  readonly onNotice = (text: string): void => {
    this.clear();
    console.error(`pcvd: ${text}`);
  };

  clear(): void {
    if (this.isShown) process.stderr.write(CLEAR_LINE);
    this.isShown = false;
  }
}
