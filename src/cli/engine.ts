/** The few settings of V8 that suit a command better than its defaults. */
import { setFlagsFromString } from 'node:v8';

/** Left alone, V8 trades 40 MiB for a speed that a node does not need. It reads both flags at each collection. */
export function keepHeapSmall(): void {
  setFlagsFromString('--semi-space-growth-factor=1');
  setFlagsFromString('--heap-growing-percent=30');
}

/**
 * Node 20 has nothing between its baseline compiler and its slowest, and a day's data are through before that one has
 * finished. With less inlining it finishes in time. Later versions have a middle tier, and other flags.
 */
export function warmUpQuickly(): void {
  if (!process.versions.v8.startsWith('11.')) return;
  setFlagsFromString('--max-inlined-bytecode-size-cumulative=200');
  setFlagsFromString('--no-turbo-inline-array-builtins');
}
