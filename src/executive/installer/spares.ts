import { lstatSync, mkdirSync, readdirSync, readFileSync, readlinkSync, renameSync, writeFileSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { codeOf } from '../../core/index.ts';
import { isProtected } from './blobs.ts';
import { type BundleIndex, type Entry, entryFinder } from './bundle-index.ts';
import { isMisread, lstatOrNull, realpathOrNull, remove, sha256 } from './files.ts';
import { isInNodeModules, isWithin, type Layout, spareOf } from './layout.ts';
import { decodeRecent } from './recent-indexes.ts';

// A spare holds the node_modules folders of an app's last uninstalled tree, with that tree's index. The app's next
// install moves them into its own tree, because checking a hard link costs a quarter of deleting it and making another.
// Nothing in a spare is trusted or synced: each entry is checked when it is reused, so losing one costs only time.

/** A smaller tree is built as quickly as its spare is checked. */
export const MIN_SPARE_ENTRIES = 256;

/** Moves the node_modules folders out of `from`, which holds what is left of `tree`, in place of the app's last spare. */
export function saveSpare(layout: Layout, tree: string, from: string, encoded: Uint8Array): void {
  const index = decodeRecent(encoded);
  const folders = index.entries.filter((entry) => isReusable(entry, index));
  if (index.entries.length < MIN_SPARE_ENTRIES || folders.length === 0) return;
  const spare = spareOf(layout, tree);
  const root = realpathOrNull(from);
  try {
    remove(spare);
    mkdirSync(spare, { recursive: true, mode: 0o700 });
    writeFileSync(`${spare}/index`, encoded);
    for (const { path } of folders) {
      // The app may have put a link on the way, and what that leads to is not ours to move.
      if (realpathOrNull(`${from}/${path}`) !== `${root}/${path}`) continue;
      renameSync(`${from}/${path}`, `${spare}/${sha256(path)}`);
    }
  } catch (error) {
    // The uninstall must go on, above all when the disk is full.
    if (codeOf(error) === undefined) throw error;
    remove(spare);
  }
}

/** Deletes the spares of the apps that have none of these trees. */
export function sweepSpares({ layout, trees }: { layout: Layout; trees: readonly string[] }): void {
  if (!lstatOrNull(layout.spares)) return;
  const needed = new Set(trees.map((tree) => basename(spareOf(layout, tree))));
  for (const name of readdirSync(layout.spares)) if (!needed.has(name)) remove(`${layout.spares}/${name}`);
}

/** One install's use of a spare. */
export class Spare {
  readonly #folder: string;
  readonly #index: BundleIndex;
  /** The entries that the spare and the new bundle both have, by path. */
  readonly #common: Map<string, Entry>;
  readonly #reused: Set<Entry> = new Set();

  /** Null if the app has no spare, or its index cannot be read. */
  static open(layout: Layout, tree: string, index: BundleIndex): Spare | null {
    const folder = spareOf(layout, tree);
    try {
      return lstatOrNull(folder) && new Spare(folder, decodeRecent(readFileSync(`${folder}/index`)), index);
    } catch {
      return null;
    }
  }

  private constructor(folder: string, earlier: BundleIndex, index: BundleIndex) {
    this.#folder = folder;
    this.#index = index;
    this.#common = commonEntries(earlier, index);
  }

  /** Whether the entry is now in `tree` as a new one would be. Ask for every entry, in the order of the index. */
  supplies(entry: Entry, tree: string): boolean {
    return this.#reused.has(entry) || (isReusable(entry, this.#index) && this.#moveIn(entry, tree));
  }

  /** Deletes what the install did not take. */
  discard(): void {
    remove(this.#folder);
  }

  #moveIn({ path }: Entry, tree: string): boolean {
    const target = `${tree}/${path}`;
    try {
      renameSync(`${this.#folder}/${sha256(path)}`, target);
    } catch {
      return false;
    }
    // The folder above was made just now, so it shows the mode and the owner of a new folder.
    if (this.#reuseFolder(tree, path, lstatSync(dirname(target)))) return true;
    remove(target);
    return false;
  }

  /** Deletes all in the folder that differs from the new bundle. False if the folder itself was changed. */
  #reuseFolder(tree: string, folder: string, fresh: { mode: number; uid: number; gid: number }): boolean {
    const { mode, uid, gid } = lstatSync(`${tree}/${folder}`);
    if (mode !== fresh.mode || uid !== fresh.uid || gid !== fresh.gid) return false;
    const names = readdirSync(`${tree}/${folder}`);
    // Such a file can be deleted only with its folder.
    if (names.some(isMisread)) return false;
    for (const name of names) {
      const path = `${folder}/${name}`;
      const entry = this.#common.get(path);
      const isIntact =
        entry?.kind === 'folder' ? this.#reuseFolder(tree, path, fresh) : isAsInstalled(`${tree}/${path}`, entry);
      if (entry && isIntact) this.#reused.add(entry);
      else remove(`${tree}/${path}`);
    }
    return true;
  }
}

/** An outermost node_modules folder. One that holds the app itself also holds private files, and is left out. */
function isReusable({ kind, path }: Entry, { app }: BundleIndex): boolean {
  return kind === 'folder' && basename(path) === 'node_modules' && !isInNodeModules(path) && !isWithin(path, app);
}

function isAsInstalled(path: string, entry: Exclude<Entry, { kind: 'folder' }> | undefined): boolean {
  if (entry === undefined) return false;
  const stats = lstatSync(path);
  if (entry.kind === 'link') return stats.isSymbolicLink() && readlinkSync(path) === entry.target;
  // A file with one name is no longer the blob, and an app could not get its own copy of it to write to.
  return stats.nlink > 1 && isProtected(stats, entry);
}

/** The entries that both bundles have. Hashes are compared, since a seal is too short to tell two contents apart. */
function commonEntries(earlier: BundleIndex, later: BundleIndex): Map<string, Entry> {
  const common = new Map<string, Entry>();
  const findEarlier = entryFinder(earlier.entries);
  for (const entry of later.entries) {
    const old = findEarlier(entry.path);
    if (old?.kind !== entry.kind) continue;
    if (old.kind !== 'file' || entry.kind !== 'file' || old.hash === entry.hash) common.set(entry.path, entry);
  }
  return common;
}
