import { randomUUID } from 'node:crypto';
import { mkdir, open, rename, rm } from 'node:fs/promises';
import { constants } from 'node:os';
import { dirname, join } from 'node:path';
import { codeOf, HotberthError, toError } from '../../core/index.ts';

/** Turns a system error into one of ours. `place` is the file or folder that was being worked on. */
export function diskError(thrown: unknown, place: string): HotberthError {
  if (thrown instanceof HotberthError) return thrown;
  const error: NodeJS.ErrnoException = toError(thrown);
  // Node has no name for EDQUOT, so only its number tells.
  if (['ENOSPC', 'EDQUOT', 'EFBIG'].includes(codeOf(error) ?? '') || error.errno === -constants.errno.EDQUOT) {
    return new HotberthError(
      'DISK_FULL',
      `There is no room to write ${place}: the disk is full or a quota is reached. Free some space and try again.`,
      { cause: error },
    );
  }
  return new HotberthError(
    'STORE_IO',
    `Cannot use ${place} (${error.message}). Check its permissions and the disk that it is on.`,
    { cause: error },
  );
}

/** A new or renamed entry survives a power cut only once its folder is synced. */
export async function syncFolder(folder: string): Promise<void> {
  const handle = await open(folder, 'r');
  try {
    await handle.sync();
  } finally {
    await handle.close();
  }
}

/** Creates a private folder, and those above it that are missing, durably. */
export async function createFolder(folder: string): Promise<void> {
  const first = await mkdir(folder, { recursive: true, mode: 0o700 });
  if (first === undefined) return;
  for (let made = folder; made.length >= first.length; made = dirname(made)) await syncFolder(dirname(made));
}

/** Afterwards `file` is whole, old or new, whatever happened. `scratch` must be on the same file system. */
export async function replaceFile(file: string, content: string | Uint8Array, scratch: string): Promise<void> {
  const draft = join(scratch, randomUUID());
  try {
    const handle = await open(draft, 'wx', 0o600);
    try {
      await handle.writeFile(content);
      await handle.sync();
    } finally {
      await handle.close();
    }
    await rename(draft, file);
  } catch (error) {
    await rm(draft, { force: true });
    throw error;
  }
  await syncFolder(dirname(file));
}
