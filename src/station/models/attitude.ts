import { cross, dot, norm, scale, subtract, unit, type Vector } from '../../gnss/vector.js';

/** Unit vectors in ECEF, in the IGS convention that ANTEX uses: z to the Earth, x to the Sun's side. */
export interface BodyAxes {
  readonly x: Vector;
  readonly y: Vector;
  readonly z: Vector;
}

/**
 * Nominal yaw steering. Real satellites leave it for some minutes at orbit noon and midnight in their eclipse seasons,
 * but a turn about z winds up the phase equally at both ends of a link.
 */
export function bodyAxes(positionM: Vector, velocityMps: Vector, sunM: Vector): BodyAxes {
  const z = scale(positionM, -1 / norm(positionM));
  const panelAxis = cross(z, subtract(sunM, positionM));
  // With the Sun exactly on the z axis any yaw faces it.
  const y = unit(dot(panelAxis, panelAxis) > 1 ? panelAxis : cross(z, velocityMps));
  return { x: cross(y, z), y, z };
}
