/** The `[pps]` table. What is left out comes from the board's file. */
export interface PpsSettings {
  readonly source: 'auto' | 'kernel' | 'gpio' | 'off';
  /** A kernel PPS device, by path or by its name in sysfs. */
  readonly device?: string;
  /** A GPIO chip, by label or path. */
  readonly chip?: string;
  readonly line?: number;
  readonly chronySocket?: string;
}
