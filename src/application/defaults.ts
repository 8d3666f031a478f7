import {
  BindingSetSelector,
  defaultSelector,
  ignoreMetrics,
  Metric,
  MetricConsumer,
  systemTimer,
  Timer,
} from '../core/index.ts';
import type { Binder } from './injector.ts';

/** The outermost scope: what an application gets unless it binds its own. */
export function defaults(binder: Binder): void {
  binder.value(Timer, systemTimer);
  binder.value(BindingSetSelector, defaultSelector);
  binder.value(MetricConsumer, ignoreMetrics);
}

/** Installed in every scope, so that each one's `Metric` leads to the consumer that is nearest to it. */
export function forwardMetrics(binder: Binder): void {
  binder.transient(Metric, (injector) => injector.get(MetricConsumer));
}
