import { closeSync, openSync } from 'node:fs';
import { createRequire } from 'node:module';
import type * as Koffi from 'koffi';
import { ConfigError } from '../../gnss/errors.js';
import { makeFolder } from './durable-file.js';

/** LOCK_EX | LOCK_NB */
const EXCLUSIVE_WITHOUT_WAITING = 6;

/**
 * Holds the folder until the returned function is called. The kernel drops an flock when its process ends, so none is
 * ever stale, and it needs no write, so it works on a full or read-only disk.
 */
export function lockFolder(folder: string): () => void {
  let descriptor: number;
  try {
    makeFolder(folder);
    descriptor = openSync(folder, 'r');
  } catch {
    // There is nothing in it to protect, and the first write will say what is wrong.
    return () => undefined;
  }
  const koffi = createRequire(import.meta.filename)('koffi') as typeof Koffi;
  const flock = koffi.load(null).func('int flock(int, int)') as (descriptor: number, operation: number) => number;
  if (flock(descriptor, EXCLUSIVE_WITHOUT_WAITING) !== 0 && koffi.errno() === koffi.os.errno.EAGAIN) {
    closeSync(descriptor);
    throw new ConfigError(`storage.dir: another pcvd process is using ${folder}; each node needs a folder of its own`);
  }
  return () => closeSync(descriptor);
}
