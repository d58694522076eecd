import type { OceanLoading } from '../../gnss/calibrations.js';
import { add, addScaled, scale, type Vector } from '../../gnss/vector.js';
import { oceanLoadingWaves } from './ocean-loading.js';
import { annualWobble, poleTideM } from './pole-tide.js';
import { solidTideM, solidTideWaves } from './solid-tide.js';
import { sphericalSite, type SphericalSite } from './spherical-site.js';
import type { SunAndMoon } from './sun-moon.js';
import { sumOfWavesM } from './tidal-waves.js';
import { onTimeGrid } from './time-grid.js';

export interface SiteMotionModels {
  readonly solidTide: boolean;
  readonly poleTide: boolean;
  readonly oceanLoading?: OceanLoading;
}

/** How the tides move a site about its conventional tide-free position. */
export class SiteMotion {
  private readonly site: SphericalSite;
  private readonly smallTermsM: (gpsSeconds: number) => Vector;

  constructor(
    positionM: Vector,
    private readonly models: SiteMotionModels,
  ) {
    this.site = sphericalSite(positionM);
    const waves = [
      ...(models.solidTide ? solidTideWaves(this.site) : []),
      ...(models.oceanLoading ? oceanLoadingWaves(models.oceanLoading) : []),
    ];
    this.smallTermsM = onTimeGrid((gpsSeconds) => {
      const wavesM = sumOfWavesM(waves, gpsSeconds);
      return models.poleTide ? add(wavesM, poleTideM(this.site, annualWobble(gpsSeconds))) : wavesM;
    });
  }

  /** ECEF, to be added to the position. */
  displacementM(gpsSeconds: number, bodies: SunAndMoon): Vector {
    const smallM = this.smallTermsM(gpsSeconds);
    const localM = this.models.solidTide ? add(smallM, solidTideM(this.site, bodies)) : smallM;
    const { east, north, up } = this.site;
    return addScaled(addScaled(scale(east, localM[0]), north, localM[1]), up, localM[2]);
  }
}
