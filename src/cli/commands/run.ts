import { Command } from 'commander';
import { keepHeapSmall } from '../engine.js';
import { stopSignal } from '../stop-signal.js';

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
