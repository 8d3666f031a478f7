import type { Dimensions } from '../../core/index.ts';
import type { Family } from './registry.ts';
import type { Kind, Series } from './series.ts';

export const PROMETHEUS_TYPE = 'text/plain; version=0.0.4; charset=utf-8';

/** The text format that Prometheus scrapes. */
export function exposition(families: ReadonlyMap<string, Family>): string {
  const lines: string[] = [];
  for (const [name, { kind, help, series }] of families) {
    lines.push(`# HELP ${name} ${help}\n`, `# TYPE ${name} ${kind}\n`);
    for (const [labels, one] of series) {
      if (kind === 'histogram') lines.push(...histogram(name, labels, one));
      else lines.push(sample(name, labels, kind === 'counter' ? one.sum : one.last));
    }
  }
  return lines.join('');
}

export function exposedName(name: string, kind: Kind): string {
  const word = identifier(name);
  return kind === 'counter' && !word.endsWith('_total') ? `${word}_total` : word;
}

export function identifier(name: string): string {
  return name.replace(/\W/g, '_').replace(/^(?=\d|$)/, '_');
}

/** The same for equal dimensions, in whatever order. Prometheus keeps names that begin with `__` for itself. */
export function labelsOf(dimensions: Dimensions): string {
  const labels = new Map(
    Object.entries(dimensions).map(([name, value]) => [identifier(name).replace(/^_+/, '_'), value]),
  );
  const escaped = (value: string): string => value.replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n');
  return [...labels]
    .map(([name, value]) => `${name}="${escaped(String(value))}"`)
    .sort()
    .join(',');
}

export function sample(name: string, labels: string, value: number): string {
  return `${name}${labels && `{${labels}}`} ${value}\n`;
}

function histogram(name: string, labels: string, { bounds, buckets, sum }: Series): string[] {
  let count = 0;
  const lines = Array.from(buckets, (inBucket, at) => {
    count += inBucket;
    return sample(`${name}_bucket`, `${labels && `${labels},`}le="${bounds[at] ?? '+Inf'}"`, count);
  });
  return [...lines, sample(`${name}_sum`, labels, sum), sample(`${name}_count`, labels, count)];
}
