/** Chooses the 1PPS input by what it is, never by its number or by which one ticks. */
import { join } from 'node:path';
import { detectBoard } from '../host/boards.js';
import { resolveIfPresent } from '../host/system-files.js';
import { PulseInputError, type EdgeSource } from './edge-source.js';
import { openGpioSource } from './gpio-source.js';
import { describeKernelDevice, listKernelDevices, openKernelSource, type KernelDevice } from './kernel-source.js';
import type { PpsSettings } from './settings.js';

/** The pps-gpio driver names a device after its node in the device tree. Network cards and serial ports differ. */
const GPIO_DRIVEN = /^pps/;
/** The Pi's overlay puts the line's number, in hexadecimal, into that name. */
const OVERLAY_LINE = /^pps@([0-9a-f]+)\b/;

function lineOf({ name }: KernelDevice): number | undefined {
  const match = OVERLAY_LINE.exec(name);
  return match ? parseInt(match[1], 16) : undefined;
}

function deviceRemedy(devices: readonly KernelDevice[]): string {
  return devices.length > 0
    ? `set pps.device to the path or name of the receiver's: ${devices.map(describeKernelDevice).join(', ')}`
    : 'add dtoverlay=pps-gpio to config.txt and reboot';
}

function chooseDevice(settings: PpsSettings, boardLine: number | undefined, root: string): KernelDevice | undefined {
  const devices = listKernelDevices(root);
  const { device: wanted, line } = settings;
  if (wanted !== undefined) {
    const target = resolveIfPresent(join(root, wanted));
    const device = devices.find(({ path, name }) => name === wanted || resolveIfPresent(join(root, path)) === target);
    if (!device) throw new PulseInputError(`there is no kernel PPS device ${wanted}`, deviceRemedy(devices));
    return device;
  }
  const onLine = devices.find((device) => lineOf(device) !== undefined && lineOf(device) === (line ?? boardLine));
  if (onLine) return onLine;
  // A line or chip in the configuration rules out a device that may be on another.
  const free = settings.source === 'kernel' || (line === undefined && settings.chip === undefined);
  const candidates = free ? devices.filter(({ name }) => GPIO_DRIVEN.test(name)) : [];
  if (candidates.length > 1)
    throw new PulseInputError('there are several kernel PPS devices', deviceRemedy(candidates));
  if (candidates.length === 0 && settings.source === 'kernel') {
    throw new PulseInputError('there is no kernel PPS device on a GPIO line', deviceRemedy(devices));
  }
  return candidates.at(0);
}

/** Undefined where nothing names an input and the host has none. `root` is where /sys and /dev are. */
export async function openEdgeSource(settings: PpsSettings, root = '/'): Promise<EdgeSource | undefined> {
  if (settings.source === 'off') return undefined;
  const board = detectBoard(root);
  const device = settings.source === 'gpio' ? undefined : chooseDevice(settings, board.pps_line, root);
  if (device) return openKernelSource(device);
  const chip = settings.chip ?? board.gpio_chip;
  const line = settings.line ?? board.pps_line;
  if (chip !== undefined && line !== undefined) return openGpioSource(chip, line, root);
  if (settings.source === 'auto' && (chip ?? line ?? settings.chronySocket) === undefined) return undefined;
  throw new PulseInputError('no 1PPS input is known for this host', 'set pps.device, or pps.chip and pps.line');
}
