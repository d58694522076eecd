/** Reading /proc, /sys and /etc, where a file that is absent or closed to us is an ordinary answer. */
import { readdirSync, readFileSync, realpathSync } from 'node:fs';

export function readIfPresent(path: string): string | undefined {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return undefined;
  }
}

/** A folder's entries, with pps2 before pps10. */
export function listIfPresent(dir: string): string[] {
  try {
    return readdirSync(dir).sort((a, b) => a.length - b.length || (a < b ? -1 : 1));
  } catch {
    return [];
  }
}

/** Where links lead, or the path itself if it leads nowhere. */
export function resolveIfPresent(path: string): string {
  try {
    return realpathSync(path);
  } catch {
    return path;
  }
}

export function errorCodeOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}
