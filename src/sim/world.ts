import type { System } from '../gnss/satellites.js';

/** The errors that the filter does not know. Leaving one out shows its part in the error budget. */
export const WORLD_ERRORS = ['orbits', 'weather', 'multipath', 'code-biases', 'noise', 'slips'] as const;
export type WorldError = (typeof WORLD_ERRORS)[number];

/** What all receivers of one simulation share. */
export interface World {
  readonly seed: number;
  readonly startGpsSeconds: number;
  readonly intervalS: number;
  readonly systems: readonly System[];
  readonly without?: readonly WorldError[];
}

/** 1 for an error that the world has, 0 for one left out. */
export function share(world: World, error: WorldError): number {
  return world.without?.includes(error) ? 0 : 1;
}
