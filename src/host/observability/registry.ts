import { type Dimensions, Key, type MetricConsumer, type MetricContext, reportFault } from '../../core/index.ts';
import { CATALOGUE } from './catalogue.ts';
import { exposedName, labelsOf } from './prometheus.ts';
import { type Kind, Series } from './series.ts';

/** The limit on series whose names are not in the catalogue, which inline apps may record. Further ones are dropped. */
export const MAX_FOREIGN_SERIES = 2000;

/** All the series that are exposed under one name, by their labels. */
export interface Family {
  readonly kind: Kind;
  readonly help: string;
  readonly series: Map<string, Series>;
}

class Context {
  readonly dimensions: Dimensions;
  /** A few at most, so comparing names by identity is quicker than hashing one. Null once it is disposed of. */
  series: Series[] | null = [];
  readonly #leave: (series: Series) => void;

  constructor(dimensions: Dimensions, leave: (series: Series) => void) {
    this.dimensions = { ...dimensions };
    this.#leave = leave;
  }

  [Symbol.dispose](): void {
    for (const series of this.series ?? []) this.#leave(series);
    this.series = null;
  }
}

/** The host's metric consumer. Its contexts are disposable: a series goes away with the last that wrote to it. */
export class Registry implements MetricConsumer {
  static readonly key: Key<Registry> = new Key('Registry');

  readonly #families = new Map<string, Family>();
  readonly #plain = this.createContext({});
  #foreign = 0;
  #hasComplained = false;

  get families(): ReadonlyMap<string, Family> {
    return this.#families;
  }

  createContext(dimensions: Dimensions): Context {
    return new Context(dimensions, (series) => this.#leave(series));
  }

  set(name: string, value: number, context?: MetricContext | null): void {
    if (Number.isFinite(value)) this.#find(name, 'gauge', context)?.record(value);
  }

  add(name: string, value: number, context?: MetricContext | null): void {
    if (Number.isFinite(value) && value >= 0) this.#find(name, 'counter', context)?.record(value);
  }

  #find(name: string, kind: Kind, given: MetricContext | null | undefined): Series | null {
    const context = given instanceof Context ? given : this.#plain;
    if (context.series === null) return null;
    for (const series of context.series) if (series.name === name) return series;
    const series = this.#join(name, kind, context.dimensions);
    if (series !== null) context.series.push(series);
    return series;
  }

  #join(name: string, usedAs: Kind, dimensions: Dimensions): Series | null {
    const known = CATALOGUE.get(name);
    const kind = known?.buckets ? 'histogram' : usedAs;
    const exposed = exposedName(name, kind);
    const labels = labelsOf(dimensions);
    // One clash of names or types would make Prometheus refuse the whole page.
    if (!known && exposed.startsWith('hotberth_')) return this.#drop(name, 'Names that begin so belong to the host.');
    const family = this.#families.get(exposed) ?? {
      kind,
      help: known?.help ?? 'Recorded by an app.',
      series: new Map(),
    };
    if (family.kind !== kind) return this.#drop(name, `It is already a ${family.kind}.`);
    let series: Series | undefined = family.series.get(labels);
    if (series === undefined) {
      if (!known && this.#foreign >= MAX_FOREIGN_SERIES)
        return this.#drop(name, `Apps have their limit of ${MAX_FOREIGN_SERIES} series. Use fewer dimensions.`);
      if (!known) this.#foreign++;
      series = new Series(name, kind, dimensions, known?.buckets ?? []);
      this.#families.set(exposed, family);
      family.series.set(labels, series);
    }
    series.writers++;
    return series;
  }

  #leave(series: Series): void {
    if (--series.writers > 0) return;
    const exposed = exposedName(series.name, series.kind);
    const siblings = this.#families.get(exposed)?.series;
    siblings?.delete(labelsOf(series.dimensions));
    if (siblings?.size === 0) this.#families.delete(exposed);
    if (!CATALOGUE.has(series.name)) this.#foreign--;
  }

  #drop(name: string, why: string): null {
    if (!this.#hasComplained) reportFault(`The metric ${name} was dropped. ${why} This is said only once.`, null);
    this.#hasComplained = true;
    return null;
  }
}
