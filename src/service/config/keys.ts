/** The keys that the schema knows, and the one that a stray key was probably meant to be. */
import { z } from 'zod';

/** Dotted, with each table before its keys. */
export function keysOf(schema: z.core.$ZodType, prefix = ''): string[] {
  if (schema instanceof z.ZodOptional || schema instanceof z.ZodPrefault) return keysOf(schema.unwrap(), prefix);
  if (!(schema instanceof z.ZodObject)) return [];
  return Object.entries<z.ZodType>(schema.shape).flatMap(([name, value]) => [
    prefix + name,
    ...keysOf(value, `${prefix}${name}.`),
  ]);
}

/** Edits from one word to the other; swapping two neighbours counts as one. */
function editDistance(a: string, b: string): number {
  const rows = [Array.from({ length: b.length + 1 }, (_, column) => column)];
  for (let i = 1; i <= a.length; i++) {
    rows[i] = [i];
    for (let j = 1; j <= b.length; j++) {
      const replaced = rows[i - 1][j - 1] + Number(a[i - 1] !== b[j - 1]);
      const swapped = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      rows[i][j] = Math.min(replaced, rows[i - 1][j] + 1, rows[i][j - 1] + 1, swapped ? rows[i - 2][j - 2] + 1 : i + j);
    }
  }
  return rows[a.length][b.length];
}

function split(key: string): { table: string; name: string } {
  const dot = key.lastIndexOf('.');
  return { table: key.slice(0, dot + 1), name: key.slice(dot + 1).toLowerCase() };
}

/** A like name in the same table, or else the same name in another. */
export function suggestKey(stray: string, known: readonly string[]): string | undefined {
  const { table, name } = split(stray.slice(0, 100));
  const distanceTo = (key: string): number => {
    const other = split(key);
    if (other.table !== table) return other.name === name ? 2 : Infinity;
    const edits = editDistance(name, other.name);
    if (edits <= Math.min(2, name.length / 3)) return edits;
    return name.length > 2 && (other.name.startsWith(name) || name.startsWith(other.name)) ? 1.5 : Infinity;
  };
  const distances = known.map(distanceTo);
  const least = Math.min(...distances);
  return least < Infinity ? known[distances.indexOf(least)] : undefined;
}
