/** The installed package's own files. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';

/** This file, its compiled form and the bundled command all lie two folders down. */
export const PACKAGE_DIR = join(import.meta.dirname, '../..');

export const MANIFEST = JSON.parse(readFileSync(join(PACKAGE_DIR, 'package.json'), 'utf8')) as {
  readonly version: string;
  readonly description: string;
  readonly bin: { readonly pcvd: string };
};
