import { chmodSync, lstatSync, readdirSync, renameSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { codeOf } from '../../core/index.ts';
import { filesOf } from './bundle-index.ts';
import { ensureFolder, hashFile, lstatOrNull, syncToDisk, withScratch } from './files.ts';
import type { Layout } from './layout.ts';
import { decodeRecent } from './recent-indexes.ts';
import { hasContent, isSealed } from './seal.ts';
import { saveSpare } from './spares.ts';

/** Cache folders. An app can make their content again, so it is not kept. */
const CACHE = /(^|\/)(node_modules\/\.cache|\.next\/(cache|server))$/;

export interface TreeJob {
  readonly layout: Layout;
  readonly tree: string;
  /** Null if the tree's bundle is unknown, pruned or damaged. */
  readonly index: Uint8Array | null;
}

export interface KeptFiles {
  /** The files' paths, which are the same below `keptIn` as they were below the tree. */
  files: string[];
  keptIn: string;
}

/** The files that an app created or changed in its tree. Links are not followed, so persistent data is not seen. */
export function findWritten({ tree, index }: TreeJob): string[] {
  if (!lstatOrNull(tree)) return [];
  const installed = index && new Map(filesOf(decodeRecent(index)).map((file) => [file.path, file]));
  const isUntouched = (path: string): boolean => {
    const file = `${tree}/${path}`;
    const stats = lstatSync(file);
    if ((stats.mode & 0o400) === 0) return false;
    // With no index, a file is untouched if its seal fits its content, since only the installer seals files.
    if (installed === null) return isSealed(stats, hashFile(file).hash);
    const expected = installed.get(path);
    return expected !== undefined && hasContent(file, stats, expected);
  };
  return [...filesBelow(tree, '')].filter((path) => unlessGone(() => !isUntouched(path), false)).sort();
}

/** Returns `otherwise` if the file is gone: the app may be running, and may delete files meanwhile. */
function unlessGone<T>(look: () => T, otherwise: T): T {
  try {
    return look();
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return otherwise;
    throw error;
  }
}

function* filesBelow(tree: string, prefix: string): Generator<string> {
  for (const child of unlessGone(() => readdirSync(`${tree}/${prefix}`, { withFileTypes: true }), [])) {
    const path = prefix + child.name;
    if (child.isFile()) yield path;
    else if (child.isDirectory() && !CACHE.test(path)) yield* filesBelow(tree, `${path}/`);
  }
}

/** Removes a tree once the files that its app wrote are safe elsewhere. */
export function uninstallTree(job: TreeJob): KeptFiles | null {
  const { layout, tree, index } = job;
  if (!lstatOrNull(tree)) return null;
  const files = findWritten(job);
  const kept = files.length === 0 ? null : keep(tree, files, unusedFolder(join(layout.kept, basename(tree))));
  // The tree is renamed before it is deleted, so that a crash cannot leave half of it under its id.
  withScratch(layout.releases, (scratch) => {
    renameSync(tree, scratch);
    if (index !== null) saveSpare(layout, tree, scratch, index);
  });
  return kept;
}

function keep(tree: string, files: string[], keptIn: string): KeptFiles {
  const folders = new Set(files.map((file) => dirname(file)));
  for (const folder of folders) {
    ensureFolder(join(keptIn, folder));
    // Nothing can be moved out of a folder that the app made read-only.
    chmodSync(join(tree, folder), lstatSync(join(tree, folder)).mode | 0o700);
  }
  for (const file of files) renameSync(join(tree, file), join(keptIn, file));
  for (const folder of folders) syncToDisk(join(keptIn, folder));
  return { files, keptIn };
}

/** An id can be used twice, and the files that were kept the first time must not be overwritten. */
function unusedFolder(wanted: string): string {
  let folder = wanted;
  for (let count = 2; lstatOrNull(folder); count++) folder = `${wanted}-${count}`;
  return folder;
}
