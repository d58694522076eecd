#!/usr/bin/env node
import { readFileSync } from 'node:fs';
import { Command, CommanderError } from 'commander';
import { ConfigError, DataError, messageOf, UsageError } from '../gnss/errors.js';

const COMMANDS = [
  'demo',
  'run',
  'solve',
  'convert',
  'simulate',
  'init',
  'install',
  'doctor',
  'status',
  'stability',
  'calibrate',
  'export',
];

const EXIT_USAGE = 64;
const EXIT_DATA = 65;
const EXIT_CONFIG = 78;

async function buildProgram(firstArgument: string): Promise<Command> {
  const manifest = readFileSync(new URL('../../package.json', import.meta.url), 'utf8');
  const { version, description } = JSON.parse(manifest) as { version: string; description: string };
  const program = new Command('pcvd').description(description).version(version).exitOverride();
  program.configureOutput({ outputError: () => undefined }).enablePositionalOptions();
  // Loading only the command that runs keeps start-up short and the service's memory small.
  for (const name of COMMANDS.includes(firstArgument) ? [firstArgument] : COMMANDS) {
    const { command } = (await import(`./commands/${name}.js`)) as { command: Command };
    program.addCommand(command.copyInheritedSettings(program));
  }
  return program;
}

function exitCodeOf(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT_USAGE;
  if (error instanceof UsageError) return EXIT_USAGE;
  if (error instanceof DataError) return EXIT_DATA;
  return error instanceof ConfigError ? EXIT_CONFIG : 1;
}

function report(error: unknown): void {
  if (!(error instanceof CommanderError)) {
    for (const line of messageOf(error).split('\n')) console.error(`pcvd: ${line}`);
  } else if (error.exitCode !== 0 && error.code !== 'commander.help') {
    console.error(`pcvd: ${error.message.replace(/^error: /, '').replaceAll('\n', ' ')}`);
  }
}

// A reader such as `head` may leave before the output ends.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') report(new Error(`standard output: ${error.message}`));
  process.exit(error.code === 'EPIPE' ? 0 : 1);
});

try {
  const program = await buildProgram(process.argv[2]);
  await program.parseAsync();
} catch (error) {
  report(error);
  process.exitCode = exitCodeOf(error);
}
