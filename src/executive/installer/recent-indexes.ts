import { type BundleIndex, decodeIndex } from './bundle-index.ts';

/** A redeploy works with the bundle that it makes, the one that runs, and the one before that. */
const MAX_RECENT = 3;

/** The most recently used comes first. They last only as long as the installer's thread, which ends when idle. */
let recent: { encoded: Uint8Array; index: BundleIndex }[] = [];

/** Like `decodeIndex`, but parses a large index once for all the jobs of a deploy. */
export function decodeRecent(encoded: Uint8Array): BundleIndex {
  const known = recent.find((entry) => Buffer.compare(entry.encoded, encoded) === 0);
  return rememberIndex(encoded, known?.index ?? decodeIndex(encoded));
}

export function rememberIndex(encoded: Uint8Array, index: BundleIndex): BundleIndex {
  recent = [{ encoded, index }, ...recent.filter((entry) => entry.index !== index)].slice(0, MAX_RECENT);
  return index;
}
