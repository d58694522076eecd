import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { BLOCK_NAMES } from '../../src/receivers/sbf/blocks.js';
import { RECEIVER_SETUPS } from '../../src/receivers/setup.js';
import { MESSAGE_NAMES } from '../../src/receivers/ubx/messages.js';
import { LOG_NAMES } from '../../src/receivers/unicore/messages.js';

describe('receiver setup', () => {
  it.each([
    ['sbf', 'SBF', BLOCK_NAMES],
    ['ubx', 'UBX', MESSAGE_NAMES],
    ['unicore', 'Unicore', LOG_NAMES],
  ] as const)('for %s needs only messages that are read, and turns on one for each need', (protocol, label, names) => {
    const { needs, commands, ports } = RECEIVER_SETUPS[protocol];
    const texts = commands(ports[1]).filter(({ text }) => text.includes(ports[1]));
    for (const { anyOf } of needs) {
      expect(Object.values(names).map((name) => `${label} ${name}`)).toEqual(expect.arrayContaining([...anyOf]));
      const spelt = anyOf.map((name) => name.slice(label.length + 1).replace('-', '_'));
      expect(spelt.some((name) => texts.some(({ text }) => text.includes(name)))).toBe(true);
    }
    expect(needs.filter(({ required }) => required)).toHaveLength(1);
  });

  it('is what the manual lists', () => {
    const manual = readFileSync(new URL('../../docs/receivers.md', import.meta.url), 'utf8');
    for (const { commands, ports } of Object.values(RECEIVER_SETUPS)) {
      expect(manual).toContain(
        commands(ports[0])
          .map(({ text }) => text)
          .join('\n'),
      );
    }
  });

  it('sends u-blox the key of the chosen port, for all three layers', () => {
    const { bytes } = RECEIVER_SETUPS.ubx.commands('USB').find(({ text }) => text.includes('RAWX'))!;
    expect(Buffer.from(bytes.subarray(0, -2)).toString('hex')).toBe('b562068a090000070000a702912001');
  });
});
