export const mean = (values: number[]) => values.reduce((sum, value) => sum + value, 0) / values.length;
export const rms = (values: number[]) => Math.sqrt(mean(values.map((value) => value * value)));

export function std(values: number[]) {
  const centre = mean(values);
  return rms(values.map((value) => value - centre));
}

export function groupsOf<Item>(items: Item[], keyOf: (item: Item) => string | number): Item[][] {
  const groups = new Map<string | number, Item[]>();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return [...groups.values()];
}

/** A Markdown table whose first row is the heading, padded as the formatter would. */
export function markdownTable(rows: string[][]) {
  const widths = rows[0].map((_, column) => Math.max(3, ...rows.map((row) => row[column].length)));
  const line = (cells: string[]) => `| ${cells.map((cell, column) => cell.padEnd(widths[column])).join(' | ')} |`;
  return [rows[0], widths.map((width) => '-'.repeat(width)), ...rows.slice(1)].map(line).join('\n');
}
