/** Line plots as SVG: panels one above the other, on one axis of days. */
import { groupsOf } from './statistics.js';

export interface Panel {
  title: string;
  /** Later ones are drawn on top. */
  lines: { colour: string; points: { day: number; value: number }[] }[];
  /** Values beyond it are cut off. By default all are shown. */
  range?: [number, number];
}

const WIDTH = 900;
const PANEL_HEIGHT = 150;
const MARGIN = { left: 70, right: 20, top: 34, title: 22, axis: 26 };
const PLOT_WIDTH = WIDTH - MARGIN.left - MARGIN.right;
const PLOT_HEIGHT = PANEL_HEIGHT - MARGIN.title - MARGIN.axis;
/** A line is broken at a gap longer than this. */
const GAP_DAYS = 0.02;

/** Round values between two bounds, at most about so many. */
function ticks(low: number, high: number, count: number) {
  const power = 10 ** Math.floor(Math.log10((high - low) / count));
  const step = [1, 2, 5, 10].map((factor) => factor * power).find((size) => size * count >= high - low)!;
  const first = Math.ceil(low / step);
  const length = Math.floor(high / step) - first + 1;
  return Array.from({ length }, (_, at) => Number(((first + at) * step).toPrecision(6)));
}

function extent(values: number[]) {
  return [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];
}

function panelSvg({ title, lines, range }: Panel, top: number) {
  const all = lines.flatMap(({ points }) => points);
  const lastDay = Math.ceil(extent(all.map(({ day }) => day))[1]);
  const [low, high] = range ?? extent(all.map(({ value }) => value));
  const x = (day: number) => Math.round((PLOT_WIDTH * day) / lastDay);
  const y = (value: number) => Math.round(PLOT_HEIGHT * Math.min(1, Math.max(0, (high - value) / (high - low))));
  const paths = lines.map(({ colour, points }) => {
    let previousDay = -Infinity;
    // The extremes of each column of pixels, so that no outlier is lost.
    const strokes = groupsOf(points, ({ day }) => x(day)).map((column) => {
      const command = column[0].day - previousDay > GAP_DAYS ? 'M' : 'L';
      previousDay = column.at(-1)!.day;
      const [least, most] = extent(column.map(({ value }) => value));
      return `${command}${x(previousDay)} ${y(least)}V${y(most)}`;
    });
    return `<path d="${strokes.join('')}" fill="none" stroke="${colour}"/>`;
  });
  return [
    `<g transform="translate(${MARGIN.left} ${top + MARGIN.title})">`,
    `<text y="-6" font-weight="bold">${title}</text>`,
    ...ticks(low, high, 5).map(
      (value) =>
        `<path d="M0 ${y(value)}H${PLOT_WIDTH}" stroke="#e4e4e4"/>` +
        `<text x="-6" y="${y(value) + 4}" text-anchor="end">${value}</text>`,
    ),
    ...ticks(0, lastDay, 10).map(
      (day) => `<text x="${x(day)}" y="${PLOT_HEIGHT + 15}" text-anchor="middle">${day}</text>`,
    ),
    ...paths,
    `<rect width="${PLOT_WIDTH}" height="${PLOT_HEIGHT}" fill="none" stroke="#888"/></g>`,
  ];
}

export function plotSvg(heading: string, panels: Panel[]) {
  const height = MARGIN.top + panels.length * PANEL_HEIGHT + 16;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" font-family="sans-serif" font-size="12">`,
    '<rect width="100%" height="100%" fill="white"/>',
    `<text x="${MARGIN.left}" y="22" font-size="15">${heading}</text>`,
    ...panels.flatMap((panel, at) => panelSvg(panel, MARGIN.top + at * PANEL_HEIGHT)),
    `<text x="${MARGIN.left + PLOT_WIDTH / 2}" y="${height - 8}" text-anchor="middle">days</text>`,
    '</svg>\n',
  ].join('\n');
}
