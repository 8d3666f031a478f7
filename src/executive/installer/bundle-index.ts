import { HotberthError } from '../../core/index.ts';

const INDEX_VERSION = 1;

export interface Content {
  /** SHA-256, in hex. */
  readonly hash: string;
  readonly size: number;
  readonly executable: boolean;
}

export type FileEntry = { readonly kind: 'file'; readonly path: string } & Content;

export type Entry =
  | FileEntry
  | { readonly kind: 'folder'; readonly path: string }
  | { readonly kind: 'link'; readonly path: string; readonly target: string };

/** What a bundle holds. The bundle's digest is the SHA-256 of the encoded index. */
export interface BundleIndex {
  /** The app's folder in the tree; empty unless the bundle holds something from outside that folder. */
  readonly app: string;
  /** Sorted by path, so a folder comes before what is in it. */
  readonly entries: readonly Entry[];
}

export function encodeIndex({ app, entries }: BundleIndex): Uint8Array {
  return new TextEncoder().encode(JSON.stringify({ version: INDEX_VERSION, app, entries }));
}

export function decodeIndex(encoded: Uint8Array): BundleIndex {
  const index: BundleIndex & { version: number } = JSON.parse(new TextDecoder().decode(encoded));
  if (index.version === INDEX_VERSION) return index;
  throw new HotberthError(
    'STORE_TOO_NEW',
    `A stored bundle has format ${index.version}, and this Hotberth reads format ${INDEX_VERSION}. Upgrade Hotberth.`,
  );
}

/** The only links that may leave a tree: apps point their log files at these. */
export function isDeviceLink(target: string): boolean {
  return /^\/dev\/(null|stdout|stderr)$/.test(target);
}

/** Returns a function that finds entries by path, with no map to build. It must be given paths in sorted order. */
export function entryFinder(entries: readonly Entry[]): (path: string) => Entry | undefined {
  let at = 0;
  return (path) => {
    for (let entry = entries[at]; entry !== undefined; entry = entries[++at]) {
      if (entry.path === path) return entries[at++];
      if (entry.path > path) break;
    }
    return undefined;
  };
}

export function filesOf(index: BundleIndex): FileEntry[] {
  return index.entries.filter((entry) => entry.kind === 'file');
}
