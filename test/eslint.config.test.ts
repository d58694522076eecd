import { join } from 'node:path';
import { ESLint } from 'eslint';
import tseslint from 'typescript-eslint';
import { expect, it } from 'vitest';

const eslint = new ESLint({
  cwd: join(import.meta.dirname, '..'),
  overrideConfig: tseslint.configs.disableTypeChecked,
});

async function complaints(filePath: string, code: string) {
  const [{ messages }] = await eslint.lintText(code, { filePath });
  return messages.map(({ message }) => message).join('\n');
}

it.each([
  ['src/link/filter/x.ts', 'export const x = Math.sin(1);', /same bits/],
  ['src/link/filter/x.ts', 'export const x = 2 ** 0.5;', /same bits/],
  ['src/link/x.ts', 'export const { hypot } = Math;', /same bits/],
  ['src/link/x.ts', "export { toGeodetic } from '../gnss/geodesy.js';", /same bits/],
  ['src/station/x.ts', "export { LinkFilter } from '../link/filter/link-filter.js';", /point down/],
  ['src/orbits/x.ts', "export { readFileSync } from 'node:fs';", /touches a file/],
  ['src/sim/x.ts', 'export const x = Date.now();', /reads a clock/],
])('the linter refuses in %s: %s', async (filePath, code, reason) => {
  expect(await complaints(filePath, code)).toMatch(reason);
});

it('the linter allows a square root in the link', async () => {
  expect(await complaints('src/link/x.ts', 'export const x = Math.sqrt(2);')).toBe('');
});
