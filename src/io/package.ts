/** The installed package's own files. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';

/** This file, its compiled form and the bundled command all lie two folders down. */
export const PACKAGE_DIR = join(import.meta.dirname, '../..');

/**
 * Node reads these only as it starts, so every way to start the command gives them. The first fits V8's helper threads
 * to the processor: its usual four crowd the main thread off a small one. Without the second, V8 takes the rest between
 * two epochs for idleness, and gives up code that it must then compile again.
 */
export const ENGINE_FLAGS = '--v8-pool-size=0 --no-memory-reducer';

export const MANIFEST = JSON.parse(readFileSync(join(PACKAGE_DIR, 'package.json'), 'utf8')) as {
  readonly version: string;
  readonly description: string;
  readonly bin: { readonly pcvd: string };
};
