/** The demo's output: both nodes' offsets beside the truth, and a summary. */
import type { OffsetMessage } from '../../wire/messages.js';

const WIDTHS = [20, 13, 13, 13, 8, 7, 4, 9];

function row(cells: readonly string[]): string {
  return cells
    .map((cell, column) => (column === 0 ? cell.padEnd(WIDTHS[0]) : cell.padStart(WIDTHS[column] ?? 0)))
    .join(' ');
}

export class Scoreboard {
  /** The newest epoch that both nodes have published. */
  gpsSeconds = 0;
  mismatches = 0;
  /** By epoch, until both nodes have published it. */
  private readonly pending = new Map<number, { truthNs: number; offsets: (OffsetMessage | undefined)[] }>();
  private epochs = 0;
  private lock: { epochs: number; realS: number } | undefined;
  private readonly errors = { count: 0, sumNs: 0, squaresNs2: 0 };

  constructor(
    private readonly names: readonly [string, string],
    private readonly epochsPerRow: number,
    private readonly print: (line: string) => void,
  ) {}

  printHeader(): void {
    const [a, b] = this.names;
    this.print(
      row(['simulated time', `${a}: ns`, `${b}: ns`, 'truth: ns', 'error', 'sigma', 'sats', 'orbit', ' state']),
    );
  }

  expect(gpsSeconds: number, truthNs: number): void {
    this.pending.set(gpsSeconds, { truthNs, offsets: [] });
  }

  add(offset: OffsetMessage): void {
    const epoch = this.pending.get(offset.gps_seconds);
    if (!epoch) return;
    epoch.offsets[this.names.indexOf(offset.node)] = offset;
    const [first, second] = epoch.offsets;
    if (!first || !second) return;
    this.pending.delete(offset.gps_seconds);
    this.addPair(first, second, epoch.truthNs);
  }

  printSummary(): void {
    const { count, sumNs, squaresNs2 } = this.errors;
    const agreement = this.mismatches === 0 ? 'all' : `only ${this.epochs - this.mismatches}`;
    this.print(`\nSummary (simulated data)`);
    this.print(
      `  ${this.epochs} epochs; at ${agreement} of them the offsets are exactly opposite and the digests equal`,
    );
    if (!this.lock) {
      this.print('  the link had not locked yet');
      return;
    }
    const meanNs = sumNs / count;
    const deviationNs = Math.sqrt(Math.max(0, squaresNs2 / count - meanNs ** 2));
    this.print(`  locked at epoch ${this.lock.epochs}, ${this.lock.realS.toFixed(1)} s after the demo started`);
    this.print(`  error since then: mean ${meanNs.toFixed(3)} ns, standard deviation ${deviationNs.toFixed(3)} ns`);
  }

  private addPair(first: OffsetMessage, second: OffsetMessage, truthNs: number): void {
    this.gpsSeconds = first.gps_seconds;
    const isOnRow = this.epochs++ % this.epochsPerRow === 0;
    if (first.offset_ns !== -second.offset_ns || first.digest !== second.digest) this.mismatches++;
    const errorNs = first.offset_ns - truthNs;
    const hasJustLocked = first.state === 'locked' && !this.lock;
    if (hasJustLocked) this.lock = { epochs: this.epochs, realS: process.uptime() };
    if (this.lock) {
      this.errors.count++;
      this.errors.sumNs += errorNs;
      this.errors.squaresNs2 += errorNs ** 2;
    }
    if (!isOnRow && !hasJustLocked) return;
    const figures = [first.offset_ns, second.offset_ns, truthNs, errorNs, first.sigma_ns].map((ns) => ns.toFixed(3));
    this.print(row([first.time, ...figures, String(first.satellites), first.orbit, ` ${first.state}`]));
  }
}
