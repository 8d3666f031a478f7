import { HotberthError } from '../core/index.ts';

const MILLISECONDS = new Map(Object.entries({ ms: 1, s: 1000, m: 60_000, h: 3_600_000 }));
export const BYTES = new Map(Object.entries({ k: 2 ** 10, m: 2 ** 20, g: 2 ** 30 }));

export const DURATION = /^(\d+(?:\.\d+)?) ?(ms|s|m|h)?$/;
export const SIZE = /^(\d+(?:\.\d+)?) ?([KkMmGg])i?[Bb]?$/;

/** Node's own timers fire at once when given more than about 24.8 days. */
export const MAX_DURATION = 24 * 24 * 3_600_000;

/** A smaller size is refused, since it most likely lacks its unit. */
export const MIN_SIZE = 2 ** 20;

/** Milliseconds, from `"500ms"`, `"30s"`, `"2m"`, `"1h"` or a number of them. */
export function parseDuration(value: unknown): number {
  const milliseconds = measure(value, DURATION, MILLISECONDS);
  if (milliseconds >= 0 && milliseconds <= MAX_DURATION) return Math.ceil(milliseconds);
  throw new HotberthError(
    'ILLEGAL_ARGUMENT',
    'Expected a duration of at most 24 days, such as "500ms", "30s", "2m" or a number of milliseconds.',
  );
}

/** Bytes, from `"512MB"`, `"1.5GB"` or a number of them. Units are powers of 1024. */
export function parseSize(value: unknown): number {
  const bytes = Math.ceil(measure(value, SIZE, BYTES));
  if (bytes >= MIN_SIZE && Number.isSafeInteger(bytes)) return bytes;
  throw new HotberthError(
    'ILLEGAL_ARGUMENT',
    'Expected a size of at least 1MB, such as "512MB", "1.5GB" or a number of bytes.',
  );
}

function measure(value: unknown, form: RegExp, units: ReadonlyMap<string, number>): number {
  if (typeof value === 'number') return value;
  const [, amount, unit = ''] = (typeof value === 'string' && form.exec(value.trim())) || [];
  // Rounding first keeps 1.1 * 1000 from counting as more than 1100.
  return Number((Number(amount) * (units.get(unit.toLowerCase()) ?? 1)).toFixed(3));
}
