import type { Dimensions } from '../../core/index.ts';

export type Kind = 'counter' | 'gauge' | 'histogram';

/** What was recorded in a stretch of time. */
export interface Window {
  count: number;
  sum: number;
  min: number;
  max: number;
  last: number;
}

/** The values of one name under one set of dimensions. */
export class Series {
  readonly name: string;
  readonly kind: Kind;
  readonly dimensions: Dimensions;
  readonly bounds: readonly number[];
  /** How many values fell under each bound and over the one before, and at the end how many fell over all. */
  readonly buckets: Float64Array;
  /** Of all its values. */
  sum = 0;
  last = 0;
  /** How many metric contexts write to this series. */
  writers = 0;
  #window = emptyWindow();

  constructor(name: string, kind: Kind, dimensions: Dimensions, bounds: readonly number[]) {
    this.name = name;
    this.kind = kind;
    this.dimensions = dimensions;
    this.bounds = bounds;
    this.buckets = new Float64Array(bounds.length + 1);
  }

  record(value: number): void {
    const { bounds, buckets } = this;
    const window = this.#window;
    let at = 0;
    while (at < bounds.length && value > (bounds[at] as number)) at++;
    (buckets[at] as number)++;
    this.sum += value;
    this.last = value;
    window.count++;
    window.sum += value;
    if (value < window.min) window.min = value;
    if (value > window.max) window.max = value;
  }

  /** Ends the window and begins the next. A gauge that was not set in it has kept its value throughout. */
  turnWindow(): Window {
    const window = this.#window;
    const last = this.kind === 'gauge' || window.count > 0 ? this.last : 0;
    this.#window = emptyWindow();
    return window.count > 0 ? { ...window, last } : { count: 0, sum: 0, min: last, max: last, last };
  }
}

function emptyWindow(): Omit<Window, 'last'> {
  return { count: 0, sum: 0, min: Infinity, max: -Infinity };
}
