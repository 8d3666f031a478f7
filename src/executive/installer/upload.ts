import { codeOf, HotberthError, toError } from '../../core/index.ts';
import { type BlobFile, describeFolder, openBlob } from './describe.ts';

/** A folder as the bundle that a remote host is sent. */
export interface Upload {
  readonly index: Uint8Array;
  readonly digest: string;
  readonly blobs: readonly UploadBlob[];
}

export interface UploadBlob {
  readonly name: string;
  readonly size: number;
  /** Gives exactly `size` bytes, or throws `BAD_SOURCE` because the file has changed or cannot be read. */
  read(): AsyncIterable<Uint8Array>;
}

/** Hashes an app's folder, without its `persist` paths and a host's `home`. It blocks, so a host must not call it. */
export function prepareUpload(folder: string, { persist, home }: { persist: readonly string[]; home: string }): Upload {
  const { index, digest, blobs } = describeFolder(folder, persist, home);
  return { index, digest, blobs: blobs.map((blob) => ({ name: blob.name, size: blob.size, read: () => read(blob) })) };
}

/** Blobs are sent back to back, each after its size, so one of another size would corrupt the next. */
async function* read(blob: BlobFile): AsyncGenerator<Uint8Array> {
  let left = blob.size;
  try {
    for await (const chunk of openBlob(blob)) {
      left -= chunk.length;
      if (left < 0) break;
      yield chunk;
    }
    if (left !== 0) throw new Error('its size has changed');
  } catch (error) {
    const why = codeOf(error) ?? toError(error).message;
    throw new HotberthError(
      'BAD_SOURCE',
      `Cannot upload ${blob.path} (${why}). Deploy again when no build is running.`,
    );
  }
}
