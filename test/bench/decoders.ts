/** Decoding speed on real captures, each repeated to 20 MB, beside RTKLIB's convbin where that is installed. */
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
// The built code, without the TypeScript loader's helpers.
import { StreamDecoder } from '../../dist/receivers/stream-decoder.js';
import { hasRealData, readData } from '../support/data.js';

const TARGET_BYTES = 20e6;
const CHUNK_BYTES = 65_536;
const RUNS = 3;
const CAPTURES = [
  ['SBF, mosaic-G5', 'sbf/G5P3162a_15m.sbf.gz', ['-r', 'sbf']],
  ['UBX, ZED-F9P', 'ubx/20230919-114418.ubx', ['-r', 'ubx']],
  ['UBX, ZED-F9T', 'ubx/F9T-L2-5min.ubx.gz', ['-r', 'ubx']],
  ['UBX, X20P, pages only', 'ubx/pygpsdata-rxmsfrbx.log.gz', ['-r', 'ubx']],
  ['RTCM 3, MSM7', 'rtcm3/20221213-010900.rtcm', ['-r', 'rtcm3', '-tr', '2022/12/13', '01:00:00']],
] as const;

/** The epochs in the stream, and the processor time that decoding took. */
function decode(bytes: Uint8Array) {
  const before = process.cpuUsage();
  const decoder = new StreamDecoder();
  let epochs = 0;
  for (let at = 0; at < bytes.length; at += CHUNK_BYTES) {
    for (const { kind } of decoder.push(bytes.subarray(at, at + CHUNK_BYTES)))
      epochs += Number(kind === 'observations');
  }
  decoder.end();
  const { user, system } = process.cpuUsage(before);
  return { epochs, seconds: (user + system) / 1e6 };
}

/** convbin's processor time, as the shell reports it. Undefined if it is not installed. */
function convbinSeconds(dir: string, bytes: Uint8Array, args: readonly string[]) {
  writeFileSync(join(dir, 'capture'), bytes);
  const script = 'TIMEFORMAT="%U %S"; time convbin "$@" -v 3.04 -o obs -n nav capture >/dev/null 2>&1';
  const { status, stderr } = spawnSync('bash', ['-c', script, 'bash', ...args], { cwd: dir, encoding: 'utf8' });
  if (status !== 0) return undefined;
  const [user, system] = stderr.trim().split(' ').map(Number);
  return user + system;
}

function row([label, name, args]: (typeof CAPTURES)[number]) {
  const capture = readData(`receivers/${name}`);
  const bytes = Buffer.concat(Array(Math.ceil(TARGET_BYTES / capture.length)).fill(capture));
  const runs = Array.from({ length: RUNS }, () => decode(bytes));
  const rate = (seconds: number | undefined) => (seconds ? (bytes.length / 1e6 / seconds).toFixed(1) : 'absent');
  const dir = mkdtempSync(join(tmpdir(), 'pcvd-'));
  const theirs = rate(convbinSeconds(dir, bytes, args));
  rmSync(dir, { recursive: true });
  const ours = [runs[0], runs[RUNS - 1]].map(({ seconds }) => rate(seconds));
  return `| ${[label, (bytes.length / 1e6).toFixed(1), runs[0].epochs, ...ours, theirs].join(' | ')} |`;
}

if (!hasRealData) console.log('Decoding: skipped, since the real data is not there (set PCVD_TEST_DATA).');
else if (process.argv.length > 2) console.log(row(CAPTURES[Number(process.argv[2])]));
else {
  console.log('Decoding, in MB per second of processor time. pcvd gives records; convbin also writes them as RINEX.\n');
  console.log(
    `| Capture | MB | Epochs | pcvd, first run | pcvd, run ${RUNS} | convbin |\n| --- |${' --: |'.repeat(5)}`,
  );
  // A process for each, as for each receiver: the engine would fit its code to the first protocol that it met.
  for (const index of CAPTURES.keys()) {
    spawnSync(process.execPath, [...process.execArgv, import.meta.filename, `${index}`], { stdio: 'inherit' });
  }
}
