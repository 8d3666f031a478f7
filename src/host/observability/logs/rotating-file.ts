import { type FileHandle, mkdir, open, rename, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import { codeOf } from '../../../core/index.ts';

export const MAX_FILE_BYTES = 4 * 1024 * 1024;
export const FILES_KEPT = 3;

const BLOCK_BYTES = 64 * 1024;
const NEWLINE = 0x0a;

/** Lines in `PATH`, with older ones in `PATH.1` and `PATH.2`. Calls must not overlap. No file stays open. */
export class RotatingFile {
  /** Newest first. */
  readonly #paths: string[];
  readonly #path: string;

  constructor(path: string) {
    this.#path = path;
    this.#paths = Array.from({ length: FILES_KEPT }, (_, age) => (age === 0 ? path : `${path}.${age}`));
  }

  async append(lines: string): Promise<void> {
    const size = (await stat(this.#path).catch(ignoreMissing))?.size;
    if (size === undefined) await mkdir(dirname(this.#path), { recursive: true, mode: 0o700 });
    else if (size > 0 && size + Buffer.byteLength(lines) > MAX_FILE_BYTES) await this.#rotate();
    const file = await open(this.#path, 'a+', 0o600);
    try {
      // A torn last line must not swallow the first new one.
      await file.appendFile(size && (await endsMidLine(file, size)) ? `\n${lines}` : lines);
    } finally {
      await file.close();
    }
  }

  /** Reads only as far back as the caller iterates. */
  async *newestFirst(): AsyncGenerator<string> {
    for (const path of this.#paths) {
      const file = await open(path).catch(ignoreMissing);
      try {
        if (file) yield* linesBackwards(file);
      } finally {
        await file?.close();
      }
    }
  }

  async #rotate(): Promise<void> {
    let older: string | undefined;
    for (const path of this.#paths.toReversed()) {
      if (older) await rename(path, older).catch(ignoreMissing);
      older = path;
    }
  }
}

async function endsMidLine(file: FileHandle, size: number): Promise<boolean> {
  const { buffer, bytesRead } = await file.read(Buffer.alloc(1), 0, 1, size - 1);
  return bytesRead === 1 && buffer[0] !== NEWLINE;
}

async function* linesBackwards(file: FileHandle): AsyncGenerator<string> {
  let rest = Buffer.alloc(0);
  for (let end = (await file.stat()).size; end > 0; end -= BLOCK_BYTES) {
    const length = Math.min(end, BLOCK_BYTES);
    const { buffer } = await file.read(Buffer.alloc(length), 0, length, end - length);
    rest = Buffer.concat([buffer, rest]);
    for (let cut = rest.lastIndexOf(NEWLINE); cut >= 0; cut = rest.lastIndexOf(NEWLINE)) {
      if (cut + 1 < rest.length) yield rest.toString('utf8', cut + 1);
      rest = rest.subarray(0, cut);
    }
  }
  if (rest.length > 0) yield rest.toString();
}

function ignoreMissing(error: unknown): undefined {
  if (codeOf(error) !== 'ENOENT') throw error;
}
