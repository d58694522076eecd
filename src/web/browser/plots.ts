/** The four uPlot charts. Their colours come from the style sheet, so they follow the light or dark scheme. */
import type { LinkView } from '../view.js';
import { byId, html } from './dom.js';

const FONT = '12px system-ui, sans-serif';
const SUPERSCRIPTS = '⁰¹²³⁴⁵⁶⁷⁸⁹';

const colour = (name: string) => (): string => getComputedStyle(document.body).getPropertyValue(`--${name}`);
const utc = (unixS: number): string => new Date(unixS * 1000).toISOString();

function powerOfTen(exponent: number): string {
  const digits = String(exponent).replace(/\d/g, (digit) => SUPERSCRIPTS[Number(digit)]);
  return `10${digits.replace('-', '⁻')}`;
}

export function scientific(value: number): string {
  if (value === 0) return '0';
  const [mantissa, exponent] = value.toExponential(2).split('e');
  return `${mantissa.replace('-', '−')} × ${powerOfTen(Number(exponent))}`;
}

function axis(own: uPlot.Axis): uPlot.Axis {
  return {
    stroke: colour('quiet'),
    font: FONT,
    grid: { stroke: colour('rule'), width: 1 },
    ticks: { show: false },
    ...own,
  };
}

/** Labels the powers of ten alone. */
function decades(label: (exponent: number) => string): uPlot.Axis {
  const values = (_: uPlot, splits: number[]): string[] =>
    splits.map(Math.log10).map((log) => (Math.abs(log - Math.round(log)) < 1e-6 ? label(Math.round(log)) : ''));
  return { values, filter: (_, splits) => splits };
}

/** A result between two gaps has no line, so it gets a dot. */
function lonePoints(plot: uPlot, series: number): number[] {
  const values = Array.from<number | null | undefined>(plot.data[series]);
  const isDrawn = (place: number): boolean => typeof values[place] === 'number';
  return [...values.keys()].filter((place) => isDrawn(place) && !isDrawn(place - 1) && !isDrawn(place + 1));
}

function line(tone: string, filter?: typeof lonePoints): uPlot.Series {
  return { stroke: colour(tone), width: 1.5, points: { show: true, size: 5, fill: colour(tone), filter } };
}

/** A chart that fills its figure's width and tells the values under the pointer in the figure's caption. */
function chart(id: string, options: Omit<uPlot.Options, 'width'>, readOut: (x: number, y: number) => string): uPlot {
  const figure = byId(id);
  const reading = html('span', {});
  figure.firstElementChild?.append(reading);
  const setCursor = ({ cursor: { idx }, data: [xs, ...series] }: uPlot): void => {
    const y = series.map((values) => values[idx ?? -1]).find((value) => typeof value === 'number');
    reading.textContent = y === undefined ? '' : readOut(xs[idx ?? 0], y);
  };
  const cursor = { y: false, drag: { x: false, y: false }, bind: { dblclick: () => null } };
  const whole = { ...options, width: 0, legend: { show: false }, cursor, hooks: { setCursor: [setCursor] } };
  const plot = new uPlot(whole, emptyData(options.series.length), figure);
  new ResizeObserver(() => {
    requestAnimationFrame(() => plot.setSize({ width: figure.clientWidth, height: options.height }));
  }).observe(figure);
  matchMedia('(prefers-color-scheme: dark)').addEventListener('change', () => plot.redraw());
  return plot;
}

function emptyData(columns: number): uPlot.AlignedData {
  return [[], ...Array.from({ length: columns - 1 }, () => [])];
}

function show(plot: uPlot, data: uPlot.AlignedData, noteIfEmpty: string): void {
  plot.setData(data);
  if (data[0].length > 0) delete plot.root.dataset.note;
  else plot.root.dataset.note = noteIfEmpty;
}

export class Plots {
  private rangeUnixS: uPlot.Range.MinMax = [null, null];
  /** Shared by the two time plots, so that their times line up. */
  private valueAxisPx = 50;

  private readonly offset = this.timePlot('offset-plot', 230, ['line', 'warn'], (_, min, max) => {
    const marginNs = Math.max(0.08 * (max - min), 0.005);
    return [min - marginNs, max + marginNs];
  });
  private readonly sigma = this.timePlot('sigma-plot', 105, ['quiet'], (_, __, max) => [0, 1.15 * max || 1]);
  private readonly tdev = this.tauPlot(
    'tdev-plot',
    (log) => String(Number(`1e${log}`)),
    (ns) => `${ns.toPrecision(3)} ns`,
  );
  private readonly adev = this.tauPlot('adev-plot', powerOfTen, scientific);

  /** With no view the plots are empty. */
  show(view: LinkView | undefined): void {
    const { unixS = [], lockedNs = [], convergingNs = [], sigmaNs = [] } = view?.curve ?? {};
    // A logarithmic axis has no place for a deviation of zero.
    const deviations = view?.statistics.deviations.filter(({ oadev, tdevS }) => oadev > 0 && tdevS > 0) ?? [];
    const tausS = deviations.map(({ tauS }) => tauS);
    const digits = [...lockedNs, ...convergingNs].reduce<number>(
      (most, ns) => Math.max(most, (ns ?? 0).toFixed().length),
      1,
    );
    this.valueAxisPx = 44 + 7 * digits;
    this.rangeUnixS = view?.rangeUnixS ?? [null, null];
    show(this.offset, [unixS, lockedNs, convergingNs], view ? 'No result in this span' : 'Loading');
    show(this.sigma, [unixS, sigmaNs], '');
    const tooFew = view ? 'Too few locked results' : '';
    show(this.tdev, [tausS, deviations.map(({ tdevS }) => tdevS * 1e9)], tooFew);
    show(this.adev, [tausS, deviations.map(({ oadev }) => oadev)], tooFew);
  }

  private timePlot(id: string, height: number, tones: string[], range: uPlot.Range.Function): uPlot {
    const times = (_: uPlot, splits: number[]): string[] =>
      splits.map((unixS) => (unixS % 86_400 === 0 ? utc(unixS).slice(5, 10) : utc(unixS).slice(11, 16)));
    const incrs = [5, 10, 15, 30, 60, 120, 180, 360, 720, 1440, 2880].map((minutes) => 60 * minutes);
    const values = (_: uPlot, splits: number[]): string[] => splits.map((ns) => String(Number(ns.toFixed(3))));
    const orNothing: uPlot.Range.Function = (plot, min, max, key) =>
      plot.data[0].length > 0 ? range(plot, min, max, key) : [null, null];
    const options = {
      height,
      padding: [8, 18, 0, 0] satisfies uPlot.Padding,
      scales: { x: { time: false, range: () => this.rangeUnixS }, y: { range: orNothing } },
      axes: [
        axis({ values: times, incrs, space: 60, size: 26 }),
        axis({ values, space: 26, size: () => this.valueAxisPx }),
      ],
      series: [{}, ...tones.map((tone) => line(tone, lonePoints))],
    };
    return chart(id, options, (unixS, ns) => `${utc(unixS).slice(0, 19)}Z: ${ns.toFixed(3)}`);
  }

  private tauPlot(id: string, decade: (exponent: number) => string, figure: (value: number) => string): uPlot {
    const logarithmic: uPlot.Scale = {
      time: false,
      // eslint-disable-next-line @typescript-eslint/no-unsafe-enum-assignment -- uPlot's enum exists only as a type
      distr: 3,
      range: (plot, min, max) =>
        plot.data[0].length > 0
          ? [10 ** Math.ceil(Math.log10(min) - 1.01), 10 ** Math.ceil(Math.log10(max))]
          : [null, null],
    };
    const options = {
      height: 220,
      padding: [8, 18, 0, 0] satisfies uPlot.Padding,
      scales: { x: logarithmic, y: logarithmic },
      axes: [
        axis({ ...decades(powerOfTen), size: 26, label: 'τ, s', labelFont: FONT, labelSize: 16 }),
        axis({ ...decades(decade), size: 52 }),
      ],
      series: [{}, line('line')],
    };
    return chart(id, options, (tauS, value) => `${tauS} s: ${figure(value)}`);
  }
}
