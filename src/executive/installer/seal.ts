import { type Stats, utimesSync } from 'node:fs';
import type { Content } from './bundle-index.ts';
import { hashFile } from './files.ts';

// A file is sealed when the microseconds of its modification time are a function of its hash. Any write breaks the
// seal, so one `stat` shows that a file is untouched, with no record to keep. The seconds stay true because static
// file servers build `ETag` and `Last-Modified` from them.

/** A time is rounded as a float on its way to the kernel and back. */
const TOLERANCE_MICROSECONDS = 3;

function microsecondsFor(hash: string): number {
  return (Number.parseInt(hash.slice(0, 8), 16) % 100_000) * 10 + 5;
}

export function seal(file: string, hash: string): void {
  const time = Math.floor(Date.now() / 1000) - 1 + microsecondsFor(hash) / 1e6;
  utimesSync(file, time, time);
}

export function isSealed(stats: Stats, hash: string): boolean {
  return Math.abs((stats.mtimeMs % 1000) * 1000 - microsecondsFor(hash)) < TOLERANCE_MICROSECONDS;
}

/** Whether the file has this content. It is read only if its seal is broken, as by a `touch` or a restore. */
export function hasContent(file: string, stats: Stats, { hash, size }: Content): boolean {
  return stats.isFile() && stats.size === size && (isSealed(stats, hash) || hashFile(file).hash === hash);
}
