import { closeSync, openSync, readSync } from 'node:fs';
import { sha256 } from './files.ts';
import { packageName } from './packages.ts';

/** No time and no system, so that the bytes are the same everywhere; a comment follows. */
const GZIP_HEADER = [0x1f, 0x8b, 8, 0x10, 0, 0, 0, 0, 0, 0xff];

/** The gzip header of every pack of this app. By it, a snapshot knows the app's earlier packs and leaves them out. */
export function packMark(app: string): Buffer {
  return Buffer.concat([Buffer.from(GZIP_HEADER), Buffer.from(`hotberth pack ${sha256(packageName(app))}\0`)]);
}

export function hasMark(file: string, mark: Buffer): boolean {
  if (!/\.(tgz|gz)(\.partial)?$/i.test(file)) return false;
  const start = Buffer.alloc(mark.length);
  const descriptor = openSync(file, 'r');
  try {
    return readSync(descriptor, start) === mark.length && start.equals(mark);
  } finally {
    closeSync(descriptor);
  }
}
