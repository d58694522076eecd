import type { OceanLoading } from '../../gnss/calibrations.js';
import { add, addScaled, scale, subtract, type Vector } from '../../gnss/vector.js';
import { oceanLoadingWaves } from './ocean-loading.js';
import { annualWobble, poleTideM } from './pole-tide.js';
import { solidTideM, solidTideWaves } from './solid-tide.js';
import { sphericalSite, type SphericalSite } from './spherical-site.js';
import type { SunAndMoon } from './sun-moon.js';
import { sumOfWavesM, type TidalWave } from './tidal-waves.js';

export interface SiteMotionModels {
  readonly solidTide: boolean;
  readonly poleTide: boolean;
  readonly oceanLoading?: OceanLoading;
}

/** The small terms are many, so they are interpolated on a fixed grid of time. That errs by 0.02 % of them at most. */
const GRID_STEP_S = 300;

/** How the tides move a site about its conventional tide-free position. */
export class SiteMotion {
  private readonly site: SphericalSite;
  private readonly waves: readonly TidalWave[];
  private span: { startS: number; startM: Vector; endM: Vector } | undefined;

  constructor(
    positionM: Vector,
    private readonly models: SiteMotionModels,
  ) {
    this.site = sphericalSite(positionM);
    this.waves = [
      ...(models.solidTide ? solidTideWaves(this.site) : []),
      ...(models.oceanLoading ? oceanLoadingWaves(models.oceanLoading) : []),
    ];
  }

  /** ECEF, to be added to the position. */
  displacementM(gpsSeconds: number, bodies: SunAndMoon): Vector {
    const smallM = this.interpolatedSmallTermsM(gpsSeconds);
    const localM = this.models.solidTide ? add(smallM, solidTideM(this.site, bodies)) : smallM;
    const { east, north, up } = this.site;
    return addScaled(addScaled(scale(east, localM[0]), north, localM[1]), up, localM[2]);
  }

  private interpolatedSmallTermsM(gpsSeconds: number): Vector {
    const startS = Math.floor(gpsSeconds / GRID_STEP_S) * GRID_STEP_S;
    if (this.span?.startS !== startS) {
      const startM = this.span?.startS === startS - GRID_STEP_S ? this.span.endM : this.smallTermsM(startS);
      this.span = { startS, startM, endM: this.smallTermsM(startS + GRID_STEP_S) };
    }
    const { startM, endM } = this.span;
    return addScaled(startM, subtract(endM, startM), (gpsSeconds - startS) / GRID_STEP_S);
  }

  private smallTermsM(gpsSeconds: number): Vector {
    const wavesM = sumOfWavesM(this.waves, gpsSeconds);
    return this.models.poleTide ? add(wavesM, poleTideM(this.site, annualWobble(gpsSeconds))) : wavesM;
  }
}
