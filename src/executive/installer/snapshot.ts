import { readFileSync, type Stats, statSync, writeFileSync } from 'node:fs';
import { posix } from 'node:path';
import { decodeText } from '../../application/manifest/text.ts';
import { codeOf, HotberthError, toError } from '../../core/errors.ts';
import { BlobBatch } from './blobs.ts';
import { type Content, type Entry, encodeIndex } from './bundle-index.ts';
import { hashFile, realpathOrNull, remove, sha256, withScratch } from './files.ts';
import type { Inventory } from './inventory.ts';
import type { Layout } from './layout.ts';
import { sourcesOf } from './persist.ts';
import { Scanner } from './scanner.ts';
import { StatCache } from './stat-cache.ts';

const PROGRESS_INTERVAL = 1000;

export interface Snapshot {
  digest: string;
  files: number;
  bytes: number;
  /** What was not stored before. */
  copiedFiles: number;
  copiedBytes: number;
}

export interface SnapshotJob {
  readonly layout: Layout;
  readonly folder: string;
  readonly exclude: readonly string[];
}

/** Stores a folder's content as blobs, durably, and returns the index that makes them a bundle. */
export function takeSnapshot(job: SnapshotJob, progress: (message: string) => void): Snapshot & { index: Uint8Array } {
  const { layout } = job;
  const cache = new StatCache(layout.cache, job.folder);
  const inventory = fromSource(() => scan(job));
  const listed = inventory.list();
  const total = listed.filter(({ item }) => item.kind === 'file').length;
  const counts = { files: 0, bytes: 0, copiedFiles: 0, copiedBytes: 0 };
  const report = throttle(progress);
  const manifestPath = posix.join(inventory.appPath, 'package.json');

  const entries = withScratch(layout.blobs, (scratch) => {
    const batch = new BlobBatch(layout.blobs, scratch);
    const store = (source: string, stats: Stats): Content => {
      const executable = (stats.mode & 0o100) !== 0;
      const known = cache.get(stats);
      const read = known === undefined ? fromSource(() => hashFile(source)) : { hash: known, size: stats.size };
      let content: Content = { ...read, executable };
      if (!batch.has(content)) {
        content = batch.add(source, executable);
        counts.copiedFiles++;
        counts.copiedBytes += content.size;
      }
      cache.set(stats, content.hash);
      counts.bytes += content.size;
      report('Reading files', ++counts.files, total);
      return content;
    };
    const entries = listed.map(({ source, path, item }): Entry => {
      if (item.kind !== 'file') return { ...item, path };
      const recoded = path === manifestPath ? asUtf8(source, `${scratch}.json`) : null;
      try {
        return { kind: 'file', path, ...(recoded ? store(recoded, statSync(recoded)) : store(source, item.stats)) };
      } finally {
        if (recoded) remove(recoded);
      }
    });
    batch.commit((done, all) => report('Saving files', done, all));
    return entries;
  });

  cache.save();
  const index = encodeIndex({ app: inventory.appPath, entries });
  return { digest: sha256(index), ...counts, index };
}

function scan({ layout, folder, exclude }: SnapshotJob): Inventory {
  const app = realpathOrNull(folder);
  if (app === null || !statSync(app).isDirectory()) {
    const fault = app === null ? 'does not exist' : 'is not a folder';
    throw new HotberthError('BAD_SOURCE', `${folder} ${fault}. Name the folder that holds the app's package.json.`);
  }
  const home = realpathOrNull(layout.home) ?? layout.home;
  if (app === home) {
    throw new HotberthError('BAD_SOURCE', `${folder} is Hotberth's own home. Give the host a home of its own.`);
  }
  return new Scanner(app, home, sourcesOf(app, exclude)).scan();
}

/** Node reads an app's package.json too, and only as plain UTF-8. Returns a copy in that form, if one is needed. */
function asUtf8(source: string, copy: string): string | null {
  const bytes = fromSource(() => readFileSync(source));
  const plain = Buffer.from(decodeText(bytes));
  if (plain.equals(bytes)) return null;
  writeFileSync(copy, plain);
  return copy;
}

/** Blames a system error on the source folder rather than on the home. */
function fromSource<T>(read: () => T): T {
  try {
    return read();
  } catch (error) {
    if (error instanceof HotberthError || codeOf(error) === undefined) throw error;
    throw new HotberthError(
      'BAD_SOURCE',
      `Cannot read the app's files (${toError(error).message}). ` +
        "Check that the host's user may read them and that no build is changing them, then deploy again.",
    );
  }
}

function throttle(progress: (message: string) => void): (step: string, done: number, total: number) => void {
  let last = performance.now();
  return (step, done, total) => {
    if (performance.now() - last < PROGRESS_INTERVAL) return;
    last = performance.now();
    progress(`${step}: ${done} of ${total}`);
  };
}
