import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { ENGINE_FLAGS, PACKAGE_DIR } from '../../src/io/package.js';

test.each(['src/cli/main.ts', 'src/tools/deb/debian/pcvd'])('%s starts Node with the flags of the unit', (path) => {
  const [, flags] = /node"?((?: --\S+)+)/.exec(readFileSync(`${PACKAGE_DIR}/${path}`, 'utf8'))!;
  expect(flags.trim()).toBe(ENGINE_FLAGS);
});
