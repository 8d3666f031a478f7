import type { ReleaseSummary } from '../host/api/index.ts';
import type { ResponseCounts } from './traffic.ts';

const NUMBER = new Intl.NumberFormat('en', { maximumFractionDigits: 1 });
const CLOCK = new Intl.DateTimeFormat('en', { timeStyle: 'medium', hourCycle: 'h23' });
const UNITS = [
  ['d', 86_400_000],
  ['h', 3_600_000],
  ['min', 60_000],
] as const;

export function number(value: number): string {
  return NUMBER.format(value >= 10 ? Math.round(value) : value);
}

export function plural(count: number, noun: string): string {
  return `${number(count)} ${noun}${count === 1 ? '' : 's'}`;
}

/** A few errors never round to none. */
export function errorRate({ requests, errors }: ResponseCounts): string {
  if (requests === 0) return '–';
  const percent = (100 * errors) / requests;
  return errors > 0 && percent < 0.1 ? '<0.1%' : `${NUMBER.format(percent)}%`;
}

export function duration(milliseconds: number): string {
  const [unit, size] = UNITS.find(([, size]) => milliseconds >= 2 * size) ?? ['s', 1000];
  return `${Math.max(0, Math.floor(milliseconds / size))} ${unit}`;
}

export function since(time: string): string {
  return duration(Date.now() - Date.parse(time));
}

export function clock(time: string): string {
  return CLOCK.format(new Date(time));
}

export function version(release: ReleaseSummary): string {
  return release.version ?? release.bundle.slice(0, 8);
}

export function title(release: ReleaseSummary): string {
  return `${release.name} ${version(release)}`;
}
