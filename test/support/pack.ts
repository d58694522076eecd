import { execFile } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';

export const npm = (args: string[], cwd: string, env?: NodeJS.ProcessEnv) =>
  promisify(execFile)('npm', args, { cwd, env: { ...process.env, ...env } });

/** Packs the product as it was last built, and returns the tarball's path. */
export async function packProduct(dir: string) {
  mkdirSync(dir, { recursive: true });
  const { stdout } = await npm(
    ['pack', '--silent', '--ignore-scripts', '--pack-destination', dir],
    join(import.meta.dirname, '../..'),
  );
  return join(dir, stdout.trim().split('\n').at(-1)!);
}
