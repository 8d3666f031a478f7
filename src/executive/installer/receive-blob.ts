import { createHash } from 'node:crypto';
import { mkdir, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { HotberthError } from '../../core/index.ts';
import { diskError } from '../../store/index.ts';
import { BLOB_NAME } from './blobs.ts';
import type { Content } from './bundle-index.ts';
import { MAX_BYTES } from './inventory.ts';

/** Writes the stream to `draft`, and rejects unless it is what `name` promises. The caller removes the draft. */
export async function receiveBlob(name: string, stream: AsyncIterable<Uint8Array>, draft: string): Promise<Content> {
  if (!BLOB_NAME.test(name)) {
    throw new HotberthError(
      'BAD_SOURCE',
      `A blob's name is a SHA-256 in hex, not ${JSON.stringify(name.slice(0, 80))}.`,
    );
  }
  const hasher = createHash('sha256');
  let size = 0;
  async function* measured(): AsyncGenerator<Uint8Array> {
    for await (const chunk of stream) {
      size += chunk.length;
      if (size > MAX_BYTES)
        throw new HotberthError('LIMIT_EXCEEDED', `A file may have at most ${MAX_BYTES / 2 ** 30} GiB.`);
      hasher.update(chunk);
      yield chunk;
    }
  }
  try {
    await mkdir(dirname(draft), { recursive: true, mode: 0o700 });
    await writeFile(draft, measured(), { flag: 'wx' });
  } catch (error) {
    throw ['mkdir', 'open', 'write'].includes((error as NodeJS.ErrnoException).syscall ?? '')
      ? diskError(error, draft)
      : error;
  }
  const hash = hasher.digest('hex');
  if (name.startsWith(hash)) return { hash, size, executable: name.endsWith('x') };
  throw new HotberthError('BAD_SOURCE', `The content sent as ${name} has the SHA-256 ${hash}. Send it again.`);
}
