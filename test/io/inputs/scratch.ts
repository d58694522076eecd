import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratchDir } from '../../support/cli.js';

/** Writes files into a folder of the current test and returns their paths. */
export function scratchFiles(contents: Record<string, string | Uint8Array>) {
  const dir = scratchDir();
  return Object.entries(contents).map(([name, content]) => {
    writeFileSync(join(dir, name), content);
    return join(dir, name);
  });
}
