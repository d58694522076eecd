// Two receivers in real time, on /dev/ttyxia6 and /dev/ttyusud. Each second's SBF follows a pulse on lines 17 and 18,
// which stays away while /run/no-pulses exists. With /run/bad-pulses, some are missing, doubled or 300 ms late.
import { Buffer } from 'node:buffer';
import { spawn } from 'node:child_process';
import { existsSync, openSync, readFileSync, writeSync } from 'node:fs';
import { performance } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';

const BAD_PULSES_MS = { 2: [], 5: [0, 100], 8: [300] };

const receivers = ['xia6', 'usud'].map((name) => ({
  seconds: readFileSync(`/host/${name}.base64`, 'latin1').split('\n'),
  port: spawn('socat', ['-u', 'stdin', `pty,raw,echo=0,link=/dev/tty${name},group=dialout,mode=660`]).stdin,
}));
const lines = [17, 18].map((line) => openSync(`/run/simchip/sim_gpio${line}/pull`, 'w'));
const pull = (level) => lines.forEach((line) => writeSync(line, level, 0));

const startMs = performance.now() + 1000;
for (let second = 0; second < receivers[0].seconds.length; second++) {
  const dueMs = startMs + second * 1000;
  await sleep(Math.max(0, dueMs - performance.now() - 30));
  const bad = existsSync('/run/bad-pulses') ? BAD_PULSES_MS[second % 10] : undefined;
  const delaysMs = existsSync('/run/no-pulses') ? [] : (bad ?? [0]);
  while (performance.now() < dueMs);
  for (const delayMs of delaysMs) {
    if (delayMs > 0) await sleep(delayMs);
    pull('pull-up');
    pull('pull-down');
  }
  await sleep(50);
  // As on a wire, what nobody reads is lost.
  for (const { port, seconds } of receivers)
    if (port.writableLength === 0) port.write(Buffer.from(seconds[second], 'base64'));
}
