import type { Dimensions } from '../../core/index.ts';
import type { Observer, Reading, Snapshot } from '../api/index.ts';
import { Measure } from './catalogue.ts';
import { identifier, labelsOf, sample } from './prometheus.ts';

interface Value {
  name: string;
  values: Record<string, number>;
  dimensions?: Dimensions;
}

export interface StateDocument {
  time: number;
  status: { code: string };
  metrics: { snapshot?: { from: number; to: number }; values?: Value[] };
}

/** `/state/v1/metrics`: all of the last snapshot. */
export function metricsDocument(observer: Observer): StateDocument {
  return stateDocument(observer, (readings, seconds) => readings.map((reading) => toValue(reading, seconds)));
}

/** `/state/v1/health`: only the rate and the latency of the whole host. */
export function healthDocument(observer: Observer): StateDocument {
  return stateDocument(observer, (readings, seconds) =>
    readings
      .filter(({ name }) => name === Measure.HostDuration)
      .flatMap((latency) => [
        toValue({ ...latency, name: 'requestsPerSecond', isCounter: true, sum: latency.count }, seconds),
        toValue({ ...latency, name: 'latencySeconds' }, seconds),
      ]),
  );
}

/** The last snapshot as Prometheus text. Unlike those of `/metrics`, its counts begin anew in each window. */
export function snapshotText(snapshot: Snapshot | null): string {
  const lines = (snapshot?.readings ?? []).flatMap(({ name, dimensions, isCounter, count, sum, max }) =>
    Object.entries(isCounter ? { count: sum } : { count, max, sum }).map(([suffix, value]) =>
      sample(`${identifier(name)}_${suffix}`, labelsOf(dimensions), value),
    ),
  );
  // The lines of one name must stand together.
  return lines.sort().join('');
}

function stateDocument(observer: Observer, pick: (readings: Reading[], seconds: number) => Value[]): StateDocument {
  const head = { time: Date.now(), status: { code: observer.health().code } };
  if (observer.snapshot === null) return { ...head, metrics: {} };
  const { from, to, readings } = observer.snapshot;
  const values = pick(readings, Math.abs(to - from) / 1000);
  return { ...head, metrics: { snapshot: { from: from / 1000, to: to / 1000 }, ...(values.length > 0 && { values }) } };
}

function toValue({ name, dimensions, isCounter, count, sum, min, max, last }: Reading, seconds: number): Value {
  const values: Value['values'] = isCounter
    ? { count: sum, rate: sum / seconds }
    : { count, rate: count / seconds, average: count > 0 ? sum / count : last, sum, last, max, min };
  return { name, values, ...(Object.keys(dimensions).length > 0 && { dimensions }) };
}
