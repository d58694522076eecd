/** A scratch folder that stands for a host's root: its device tree, kernel PPS devices and system files. */
import { mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { onTestFinished } from 'vitest';
import { scratchDir } from './cli.js';

export const PI_4 = { 'sys/firmware/devicetree/base/compatible': 'raspberrypi,4-model-b\0brcm,bcm2711\0' };

export function writeFiles(root: string, files: Record<string, string>) {
  for (const [name, text] of Object.entries(files)) {
    const path = join(root, name);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(`${path}.new`, text);
    renameSync(`${path}.new`, path);
  }
}

export function scratchHost(files: Record<string, string> = {}) {
  const root = scratchDir();
  writeFiles(root, files);
  return root;
}

/** The sysfs files of kernel PPS devices with these names, before their first pulse. */
export function ppsDevices(...names: string[]): Record<string, string> {
  return Object.fromEntries(
    names.flatMap((name, index) => [
      [`sys/class/pps/pps${index}/name`, `${name}\n`],
      [`sys/class/pps/pps${index}/assert`, '0.000000000#0\n'],
    ]),
  );
}

/** Until the test ends, calls `act` just after each second of the host's clock, with that second's Unix time. */
export function everySecond(act: (unixS: number) => void) {
  let last = Math.floor(Date.now() / 1000);
  const timer = setInterval(() => {
    const unixS = Math.floor(Date.now() / 1000);
    if (unixS > last) act((last = unixS));
  }, 20);
  onTestFinished(() => clearInterval(timer));
}

/** Returns a function that stamps an edge on a device, as the kernel would. */
export function edgeMaker(root: string, index: number) {
  let sequence = 0;
  return (unixS: number, ns = 0) =>
    writeFiles(root, {
      [`sys/class/pps/pps${index}/assert`]: `${unixS}.${String(ns).padStart(9, '0')}#${++sequence}\n`,
    });
}
