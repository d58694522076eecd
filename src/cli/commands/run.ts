import { setFlagsFromString } from 'node:v8';
import { Command } from 'commander';
import { stopSignal } from '../stop-signal.js';

/** Left alone, V8 trades 40 MiB for a speed that a node does not need. It reads both flags at each collection. */
function keepHeapSmall(): void {
  setFlagsFromString('--semi-space-growth-factor=1');
  setFlagsFromString('--heap-growing-percent=30');
}

async function run({ config }: { config: string }): Promise<void> {
  keepHeapSmall();
  const signal = stopSignal();
  const { runService } = await import('../../service/run.js');
  await runService(config, signal);
}

export const command = new Command('run')
  .description('run a node: read the receiver, exchange packets with the peers and publish the offsets')
  .requiredOption('--config <file>', 'the TOML configuration')
  .action(run);
