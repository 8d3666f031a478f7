import { mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { sha256 } from './files.ts';
import type { FileStats } from './inventory.ts';

/** A file this young could change again and keep its times: the coarsest file systems count in steps of 2 s. */
export const SETTLE_TIME = 2500;
const MAX_CACHED_SOURCES = 64;
const CACHE_NAME = /^stat1-[0-9a-f]{64}$/;

/** The hashes of one source folder's files, so that unchanged files are not read. Losing it costs only time. */
export class StatCache {
  readonly #file: string;
  readonly #known: Map<string, string>;
  readonly #current: [key: string, hash: string][] = [];
  readonly #settledBefore: number = Date.now() - SETTLE_TIME;
  #learned: boolean = false;
  /** A `set` follows the `get` for the same file, and building a key costs more than the rest of either. */
  #last: { stats: FileStats; key: string; hash: string | undefined } | null = null;

  /** Create it before the files are looked at. */
  constructor(folder: string, source: string) {
    this.#file = join(folder, `stat1-${sha256(source)}`);
    this.#known = load(this.#file);
  }

  get(stats: FileStats): string | undefined {
    return this.#lookUp(stats).hash;
  }

  set(stats: FileStats, hash: string): void {
    if (Math.max(stats.ctimeMs, stats.mtimeMs) >= this.#settledBefore) return;
    const known = this.#lookUp(stats);
    this.#learned ||= known.hash !== hash;
    this.#current.push([known.key, hash]);
  }

  save(): void {
    if (!this.#learned) return;
    const json = JSON.stringify(this.#current);
    try {
      mkdirSync(dirname(this.#file), { recursive: true, mode: 0o700 });
      writeFileSync(this.#file, `${sha256(json)}\n${json}`, { mode: 0o600 });
      evictOldest(dirname(this.#file));
    } catch {
      // A full disk must not fail a snapshot that is already safe.
      rmSync(this.#file, { force: true });
    }
  }

  #lookUp(stats: FileStats): { key: string; hash: string | undefined } {
    if (this.#last?.stats !== stats) {
      const key = keyOf(stats);
      this.#last = { stats, key, hash: this.#known.get(key) };
    }
    return this.#last;
  }
}

/** Tools can set the modification time back, but not the change time. */
function keyOf({ dev, ino, size, mtimeMs, ctimeMs }: FileStats): string {
  return `${dev} ${ino} ${size} ${mtimeMs} ${ctimeMs}`;
}

function load(file: string): Map<string, string> {
  try {
    const [checksum, json = ''] = readFileSync(file, 'utf8').split('\n');
    return new Map(checksum === sha256(json) ? JSON.parse(json) : []);
  } catch {
    return new Map();
  }
}

function evictOldest(folder: string): void {
  const newestFirst = readdirSync(folder)
    .filter((name) => CACHE_NAME.test(name))
    .map((name) => ({ file: join(folder, name), time: statSync(join(folder, name)).mtimeMs }))
    .sort((a, b) => b.time - a.time);
  for (const { file } of newestFirst.slice(MAX_CACHED_SOURCES)) rmSync(file);
}
