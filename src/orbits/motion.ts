import type { Vector } from '../gnss/vector.js';

export interface Motion {
  readonly positionM: Vector;
  readonly velocityMps: Vector;
}

/** The motion as seen from a frame that has turned eastwards about the z axis by this angle, and turns at this rate. */
export function turnFrame({ positionM, velocityMps }: Motion, angleRad: number, rateRadPerS: number): Motion {
  const cos = Math.cos(angleRad);
  const sin = Math.sin(angleRad);
  const xM = cos * positionM[0] + sin * positionM[1];
  const yM = cos * positionM[1] - sin * positionM[0];
  return {
    positionM: [xM, yM, positionM[2]],
    velocityMps: [
      cos * velocityMps[0] + sin * velocityMps[1] + rateRadPerS * yM,
      cos * velocityMps[1] - sin * velocityMps[0] - rateRadPerS * xM,
      velocityMps[2],
    ],
  };
}
