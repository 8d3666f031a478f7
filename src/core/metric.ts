import { Key } from './key.ts';

export type Dimensions = Readonly<Record<string, string | number>>;

/** Whatever the consumer makes of a set of dimensions. Create it once and reuse it. */
export type MetricContext = object;

/** What components write their measurements to. Until a `MetricConsumer` is bound, calls do nothing. */
export interface Metric {
  /** Records the current value of a gauge. */
  set(name: string, value: number, context?: MetricContext | null): void;

  /** Adds to a counter. */
  add(name: string, value: number, context?: MetricContext | null): void;

  createContext(dimensions: Dimensions): MetricContext | null;
}

/** Where measurements end up. It is called on the path of requests, so it must be quick. */
export interface MetricConsumer extends Metric {}

export const Metric: Key<Metric> = new Key('Metric');
export const MetricConsumer: Key<MetricConsumer> = new Key('MetricConsumer');

export const ignoreMetrics: MetricConsumer = Object.freeze({
  set(): void {},
  add(): void {},
  createContext: (): null => null,
});
