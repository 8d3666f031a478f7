import type { IncomingMessage } from 'node:http';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { HotberthError } from '../../core/index.ts';
import { MAX_INDEX_BYTES } from '../../executive/index.ts';
import type { HostApi, Offer } from '../api/index.ts';
import { UPLOAD_IDLE_TIMEOUT } from './protocol.ts';
import { readBytes } from './requests.ts';

const BLOB_HEAD = /^([0-9a-f]{64}x?) (\d{1,12})\n$/;
const MAX_HEAD_BYTES = 80;
/** Storing a small blob is mostly waiting for other threads, so several are read whole and stored at once. */
const MAX_SMALL_BYTES = 64 * 1024;
const AT_ONCE = 32;
/** How much of a refused upload is read and dropped, so that a reset does not overtake the refusal. */
const MAX_DROPPED_BYTES = 32 * 2 ** 20;

export async function receiveIndex(request: IncomingMessage, api: HostApi): Promise<Offer> {
  request.setTimeout(UPLOAD_IDLE_TIMEOUT);
  return api.offerBundle(await readBytes(request, MAX_INDEX_BYTES, 'Deploy fewer files.'));
}

/** The body is a series of blobs, each after a line "NAME SIZE". Each is kept as it ends, so a cut upload resumes. */
export async function receiveBlobs(request: IncomingMessage, api: HostApi): Promise<{ stored: number }> {
  request.setTimeout(UPLOAD_IDLE_TIMEOUT);
  const body = new BodyReader(request.iterator({ destroyOnReturn: false }));
  const underWay: Promise<void>[] = [];
  let stored = 0;
  try {
    for (let head = await body.line(); head !== ''; head = await body.line()) {
      const [, name, size] = BLOB_HEAD.exec(head) ?? [];
      if (name === undefined) {
        throw new HotberthError('BAD_REQUEST', `Blob ${stored + 1} does not begin with a line "NAME SIZE".`);
      }
      const bytes = body.bytes(Number(size));
      const isSmall = Number(size) <= MAX_SMALL_BYTES;
      const adding = api.addBlob(name, isSmall ? Readable.from([await buffer(bytes)]) : bytes);
      // It is awaited later, and may fail before that.
      adding.catch(() => {});
      underWay.push(adding);
      if (!isSmall) await adding;
      if (underWay.length >= AT_ONCE) await underWay.shift();
      stored++;
    }
    await Promise.all(underWay);
    return { stored };
  } catch (error) {
    await Promise.allSettled(underWay);
    await body.drop(MAX_DROPPED_BYTES);
    throw error;
  }
}

class BodyReader {
  readonly #chunks: AsyncIterator<Buffer>;
  #rest: Buffer = Buffer.alloc(0);

  constructor(chunks: AsyncIterator<Buffer>) {
    this.#chunks = chunks;
  }

  /** With its newline, unless it is cut or too long. Empty at the end of the body. */
  async line(): Promise<string> {
    let line = '';
    while (!line.endsWith('\n') && line.length < MAX_HEAD_BYTES && (await this.#fill())) {
      line += this.#take(Math.min(this.#rest.indexOf('\n') + 1 || Infinity, MAX_HEAD_BYTES)).toString('latin1');
    }
    return line;
  }

  async *bytes(count: number): AsyncGenerator<Buffer> {
    for (let left = count; left > 0; ) {
      if (!(await this.#fill())) throw new HotberthError('BAD_REQUEST', 'The body ends in the middle of a blob.');
      const piece = this.#take(left);
      left -= piece.length;
      yield piece;
    }
  }

  async drop(count: number): Promise<void> {
    for (let left = count; left > 0 && (await this.#fill()); ) left -= this.#take(left).length;
  }

  async #fill(): Promise<boolean> {
    if (this.#rest.length === 0) this.#rest = (await this.#chunks.next()).value ?? this.#rest;
    return this.#rest.length > 0;
  }

  #take(most: number): Buffer {
    const piece = this.#rest.subarray(0, most);
    this.#rest = this.#rest.subarray(piece.length);
    return piece;
  }
}
