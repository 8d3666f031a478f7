import { HotberthError } from '../../core/index.ts';
import { isRecord } from '../../manifest/index.ts';
import { type BundleIndex, decodeIndex, type Entry, encodeIndex, isDeviceLink } from './bundle-index.ts';
import { badEntry, TreeCheck } from './tree-check.ts';

export const MAX_INDEX_BYTES = 64 * 2 ** 20;

/** Reads an index that this host did not make. It accepts only the exact bytes that a snapshot could have written. */
export function readForeignIndex(encoded: Uint8Array): BundleIndex {
  if (encoded.length > MAX_INDEX_BYTES) {
    throw new HotberthError('LIMIT_EXCEEDED', `A bundle's index may have at most ${MAX_INDEX_BYTES / 2 ** 20} MiB.`);
  }
  const { app, entries: listed } = parse(encoded);
  if (typeof app !== 'string' || !Array.isArray(listed)) throw malformed();
  const entries = listed.map(toEntry);
  const tree = new TreeCheck();
  let previous = '';
  for (const entry of entries) {
    tree.admit(entry.path, entry.kind === 'link' && isDeviceLink(entry.target) ? { kind: 'file', size: 0 } : entry);
    if (entry.path < previous) throw badEntry(entry.path, 'is out of order');
    previous = entry.path;
  }
  if (app !== '' && (app === '.' || tree.kindOf(app) !== 'folder')) throw badEntry(app, "is not the app's folder");
  if (Buffer.compare(encodeIndex({ app, entries }), encoded) !== 0) throw malformed();
  return { app, entries };
}

function parse(encoded: Uint8Array): { app?: unknown; entries?: unknown } {
  try {
    if (Number.isInteger(JSON.parse(new TextDecoder().decode(encoded)).version)) return decodeIndex(encoded);
  } catch (error) {
    if (error instanceof HotberthError) throw error;
  }
  throw malformed();
}

function toEntry(value: unknown): Entry {
  if (!isRecord(value) || typeof value.path !== 'string') throw malformed();
  const { kind, path, target, hash, size, executable } = value;
  if (kind === 'folder') return { kind, path };
  if (kind === 'link' && typeof target === 'string') return { kind, target, path };
  const isHash = typeof hash === 'string' && /^[0-9a-f]{64}$/.test(hash);
  if (kind === 'file' && isHash && typeof size === 'number' && typeof executable === 'boolean') {
    return { kind, path, hash, size, executable };
  }
  throw malformed();
}

function malformed(): HotberthError {
  return new HotberthError('BAD_SOURCE', "The bundle's index is not one that Hotberth wrote. Make the bundle again.");
}
