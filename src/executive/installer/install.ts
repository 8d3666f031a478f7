import { chmodSync, linkSync, mkdirSync, renameSync, type Stats, symlinkSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { HotberthError } from '../../core/index.ts';
import { findBlob } from './blobs.ts';
import type { BundleIndex, Entry, FileEntry } from './bundle-index.ts';
import { cloneFile, ensureFolder, ensureLink, hashFile, lstatOrNull, remove, withScratch } from './files.ts';
import { isInNodeModules, isWithin, type Layout, ownPackage } from './layout.ts';
import { parsePersist, seed } from './persist.ts';
import { decodeRecent } from './recent-indexes.ts';
import { hasContent, isSealed, seal } from './seal.ts';
import { Spare } from './spares.ts';

export interface InstallOptions {
  /** Paths in the app's folder that must become links into `dataDirectory`. One that ends in `/` is a folder. */
  readonly persist: readonly string[];
  /** The app's data folder, which outlives its trees. It is created if it is missing. */
  readonly dataDirectory: string;
  /** A persist path that has no data yet is filled from the first of these folders that has it. */
  readonly seedFrom?: readonly string[] | undefined;
}

export interface InstallJob extends InstallOptions {
  readonly layout: Layout;
  readonly tree: string;
  readonly index: Uint8Array;
}

/** Builds a working tree, or repairs the one that is there, and returns the app's folder in it. */
export function installTree(job: InstallJob): string {
  const { layout, tree, dataDirectory } = job;
  const index = decodeRecent(job.index);
  const persist = parsePersist(job.persist);
  const builder = new TreeBuilder(layout.blobs, index);

  withScratch(layout.releases, (scratch) => {
    if (lstatOrNull(tree)) {
      builder.repair(tree, scratch, (path) => persist.some((kept) => isWithin(join(index.app, kept.path), path)));
      return;
    }
    // A tree appears whole or not at all, so a file that differs later was written by the app.
    builder.build(scratch, Spare.open(layout, tree, index));
    for (const { path } of persist) remove(join(scratch, index.app, path));
    renameSync(scratch, tree);
  });

  ensureLink(join(layout.releases, 'node_modules', 'hotberth'), ownPackage());
  ensureFolder(dataDirectory);
  for (const kept of persist) {
    seed(kept, dataDirectory, job.seedFrom);
    ensureLink(join(tree, index.app, kept.path), join(dataDirectory, kept.path));
  }
  return join(tree, index.app);
}

class TreeBuilder {
  readonly #blobs: string;
  readonly #index: BundleIndex;

  constructor(blobs: string, index: BundleIndex) {
    this.#blobs = blobs;
    this.#index = index;
  }

  build(tree: string, spare: Spare | null): void {
    mkdirSync(tree);
    for (const entry of this.#index.entries) {
      if (!spare?.supplies(entry, tree)) this.#create(entry, `${tree}/${entry.path}`);
    }
    spare?.discard();
  }

  repair(tree: string, draft: string, isPersistent: (path: string) => boolean): void {
    // Files are restored only into real folders, since the app may have replaced a folder with a link.
    const folders = new Set(['.']);
    for (const entry of this.#index.entries) {
      if (!folders.has(dirname(entry.path)) || isPersistent(entry.path)) continue;
      const path = `${tree}/${entry.path}`;
      const found = lstatOrNull(path);
      if (found === null || (entry.kind === 'file' && found.isFile() && this.#isBroken(entry, path, found))) {
        this.#create(entry, draft);
        renameSync(draft, path);
      }
      if (entry.kind === 'folder' && (found === null || found.isDirectory())) folders.add(entry.path);
    }
  }

  /** Whether the file is wrong for some other reason than that the app wrote to it. */
  #isBroken(file: FileEntry, path: string, found: Stats): boolean {
    // A file with several names or no write permission is the shared blob, and not the app's own copy of it.
    if (this.#isShared(file) && (found.nlink > 1 || (found.mode & 0o200) === 0)) return !hasContent(path, found, file);
    // Trees are not synced: a power cut can leave a file empty, or with its times but without its content.
    if (found.size === 0) return file.size > 0;
    return isSealed(found, file.hash) && hashFile(path).hash !== file.hash;
  }

  #create(entry: Entry, path: string): void {
    if (entry.kind === 'folder') mkdirSync(path);
    else if (entry.kind === 'link') symlinkSync(entry.target, path);
    else this.#createFile(entry, path);
  }

  #createFile(file: FileEntry, path: string): void {
    const blob = findBlob(this.#blobs, file);
    if (blob === null) {
      throw new HotberthError(
        'STORE_DAMAGED',
        `The stored copy of the app's file ${relative(`/${this.#index.app}`, `/${file.path}`)} is damaged or missing ` +
          `(${join(this.#blobs, file.hash)}). Deploy the app again from its source to repair it.`,
      );
    }
    if (this.#isShared(file) && tryLink(blob, path)) return;
    cloneFile(blob, path);
    chmodSync(path, file.executable ? 0o755 : 0o644);
    seal(path, file.hash);
  }

  /** Files in node_modules are shared. An app that itself lies in a node_modules still has private files. */
  #isShared({ path }: FileEntry): boolean {
    const { app } = this.#index;
    return isInNodeModules(isWithin(app, path) ? path.slice(app.length) : path);
  }
}

/** Some file systems have no hard links, and all limit how many one file may have. */
function tryLink(blob: string, path: string): boolean {
  try {
    linkSync(blob, path);
    return true;
  } catch {
    return false;
  }
}
