/** A link's recent results as compact columns, with the receivers' millisecond jumps removed. */

export interface TraceRow {
  readonly gpsSeconds: number;
  readonly offsetNs: number;
  readonly sigmaNs: number;
  readonly jumpsMs: number;
  readonly discontinuities: number;
  readonly converging: boolean;
}

export interface Columns {
  /** Strictly rising. */
  readonly gpsSeconds: Uint32Array;
  readonly phasesNs: Float64Array;
  readonly sigmasNs: Float32Array;
  readonly discontinuities: Uint32Array;
  readonly converging: Uint8Array;
}

function allocate(rows: number): Columns {
  return {
    gpsSeconds: new Uint32Array(rows),
    phasesNs: new Float64Array(rows),
    sigmasNs: new Float32Array(rows),
    discontinuities: new Uint32Array(rows),
    converging: new Uint8Array(rows),
  };
}

export class Trace {
  private columns = allocate(0);
  private rows = 0;

  /** Rows that lie more than `spanS` before the newest are given up as room is needed. */
  constructor(private readonly spanS: number) {}

  /** The rows that it holds memory for. */
  get capacity(): number {
    return this.columns.gpsSeconds.length;
  }

  get lastGpsSeconds(): number | undefined {
    return this.rows > 0 ? this.columns.gpsSeconds[this.rows - 1] : undefined;
  }

  /** Ignores a row that is not later than the last. */
  add(row: TraceRow): void {
    if (row.gpsSeconds <= (this.lastGpsSeconds ?? 0)) return;
    if (this.rows === this.capacity) this.makeRoom(row.gpsSeconds - this.spanS);
    const { columns } = this;
    const place = this.rows++;
    columns.gpsSeconds[place] = row.gpsSeconds;
    columns.phasesNs[place] = row.offsetNs - row.jumpsMs * 1e6;
    columns.sigmasNs[place] = row.sigmaNs;
    columns.discontinuities[place] = row.discontinuities;
    columns.converging[place] = Number(row.converging);
  }

  /** A view, not a copy. */
  since(gpsSeconds: number): Columns {
    const { columns, rows } = this;
    let first = rows;
    while (first > 0 && columns.gpsSeconds[first - 1] >= gpsSeconds) first--;
    return {
      gpsSeconds: columns.gpsSeconds.subarray(first, rows),
      phasesNs: columns.phasesNs.subarray(first, rows),
      sigmasNs: columns.sigmasNs.subarray(first, rows),
      discontinuities: columns.discontinuities.subarray(first, rows),
      converging: columns.converging.subarray(first, rows),
    };
  }

  private makeRoom(fromGpsSeconds: number): void {
    const kept = this.since(fromGpsSeconds);
    this.rows = kept.gpsSeconds.length;
    this.columns = allocate(Math.min(Math.ceil(1.5 * this.rows), Math.ceil(1.05 * this.spanS)) + 256);
    for (const name of Object.keys(kept) as (keyof Columns)[]) this.columns[name].set(kept[name]);
  }
}
