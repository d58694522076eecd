import type { SkyMark } from '../view.js';
import { html, svg } from './dom.js';

const HORIZON = 100;
const NAME = { width: 22, height: 18 };

function position(azimuthDeg: number, elevationDeg: number): { x: number; y: number } {
  const radius = HORIZON * (1 - elevationDeg / 90);
  const azimuthRad = (azimuthDeg * Math.PI) / 180;
  return { x: radius * Math.sin(azimuthRad), y: -radius * Math.cos(azimuthRad) };
}

/** The sky of one end of the link, with north up and the zenith in the middle. */
export function skyPlot(station: string, marks: readonly SkyMark[], end: number): HTMLElement {
  const rings = [0, 30, 60].map((elevationDeg) => svg('circle', { class: 'grid', r: -position(0, elevationDeg).y }));
  const cross = svg('path', { class: 'grid', d: `M${-HORIZON} 0H${HORIZON}M0 ${-HORIZON}V${HORIZON}` });
  const compass = ['N', 'E', 'S', 'W'].map((letter, quarter) =>
    svg('text', { ...position(90 * quarter, -7), dy: 3 }, letter),
  );
  const points = marks.map(({ places }) => position(places[end].azimuthDeg, places[end].elevationDeg));
  const satellites = marks.map(({ satellite, orbit, places }, index) => {
    const { azimuthDeg, elevationDeg } = places[end];
    const { x, y } = points[index];
    // A name goes below its point if a neighbour is in the way above.
    const isCrowded = points.some(
      (other) => Math.abs(other.x - x) < NAME.width && other.y < y && y - other.y < NAME.height,
    );
    return svg(
      'g',
      { class: orbit, transform: `translate(${x.toFixed(1)} ${y.toFixed(1)})` },
      svg('title', {}, `${satellite}: azimuth ${azimuthDeg}°, elevation ${elevationDeg}°, ${orbit} orbit`),
      svg('circle', { r: 3.5 }),
      svg('text', { y: isCrowded ? 13 : -6 }, satellite),
    );
  });
  const frame = { viewBox: '-114 -114 228 228', role: 'img', 'aria-label': `${marks.length} satellites at ${station}` };
  const plot = svg('svg', frame, ...rings, cross, ...compass, ...satellites);
  return html('figure', {}, html('figcaption', {}, `Seen from ${station}`), plot);
}
