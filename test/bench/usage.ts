/** What a running process has used. This imports nothing that would add to its memory. */
import { readdirSync, readFileSync } from 'node:fs';

/** Of all threads, in seconds. */
export function cpuS(pid: number) {
  const threads = readdirSync(`/proc/${pid}/task`);
  return threads.reduce(
    (sum, id) => sum + parseInt(readFileSync(`/proc/${pid}/task/${id}/schedstat`, 'utf8')) / 1e9,
    0,
  );
}

/** Not maxRSS, which a child inherits from its parent. */
export function peakMib(pid: number) {
  return Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))![1]) / 1024;
}
