import { type Stats, statSync, writeFileSync } from 'node:fs';
import { posix } from 'node:path';
import { BlobBatch } from './blobs.ts';
import { type Content, type Entry, encodeIndex } from './bundle-index.ts';
import { hashFile, remove, sha256, withScratch } from './files.ts';
import type { Layout } from './layout.ts';
import { asUtf8, fromSource, scanSource } from './source.ts';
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
  readonly within?: string | undefined;
}

/** Stores a folder's content as blobs, durably, and returns the index that makes them a bundle. */
export function takeSnapshot(job: SnapshotJob, progress: (message: string) => void): Snapshot & { index: Uint8Array } {
  const { layout } = job;
  const cache = new StatCache(layout.cache, job.folder);
  const inventory = fromSource(() => scanSource({ ...job, home: layout.home }));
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
      const plain = path === manifestPath ? asUtf8(source) : null;
      if (plain === null) return { kind: 'file', path, ...store(source, item.stats) };
      const recoded = `${scratch}.json`;
      try {
        writeFileSync(recoded, plain);
        return { kind: 'file', path, ...store(recoded, statSync(recoded)) };
      } finally {
        remove(recoded);
      }
    });
    batch.commit((done, all) => report('Saving files', done, all));
    return entries;
  });

  cache.save();
  const index = encodeIndex({ app: inventory.appPath, entries });
  return { digest: sha256(index), ...counts, index };
}

function throttle(progress: (message: string) => void): (step: string, done: number, total: number) => void {
  let last = performance.now();
  return (step, done, total) => {
    if (performance.now() - last < PROGRESS_INTERVAL) return;
    last = performance.now();
    progress(`${step}: ${done} of ${total}`);
  };
}
