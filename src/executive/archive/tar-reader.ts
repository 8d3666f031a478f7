import { Header } from 'tar/header';
import { Pax } from 'tar/pax';
import { HotberthError } from '../../core/index.ts';
import { BLOCK, paddingOf } from './format.ts';

const MAX_META_BYTES = 64 * 1024;
const MAX_METAS_IN_A_ROW = 8;
const MAX_TRAILING_BYTES = 2 ** 20;

export interface TarEntry {
  readonly type: string;
  readonly path: string;
  readonly target: string;
  readonly size: number;
  readonly mode: number;
}

/** Reads entries on demand and refuses any damage. The parser of `tar` skips bad entries and accepts a cut archive. */
export class TarReader {
  readonly #chunks: AsyncIterator<Buffer>;
  #held: Buffer = Buffer.alloc(0);

  constructor(chunks: AsyncIterable<Buffer>) {
    this.#chunks = chunks[Symbol.asyncIterator]();
  }

  /** The next entry, or null at the end. The previous entry's content must have been read. */
  async next(): Promise<TarEntry | null> {
    const long: { path?: string; linkpath?: string } = {};
    for (let metas = 0; metas <= MAX_METAS_IN_A_ROW; metas++) {
      const header = new Header(await this.#read(BLOCK));
      if (header.nullBlock) return this.#finish();
      const { type, size = 0, mode = 0 } = header;
      if (!header.cksumValid || size < 0) break;
      if (!/ExtendedHeader$|^NextFileHasLong/.test(type)) {
        return {
          type,
          size,
          mode,
          path: `${long.path ?? header.path}`,
          target: `${long.linkpath ?? header.linkpath ?? ''}`,
        };
      }
      if (size > MAX_META_BYTES) break;
      const text = (await this.#read(size + paddingOf(size))).toString('utf8', 0, size).replace(/\0+$/, '');
      if (type === 'NextFileHasLongPath') long.path = text;
      else if (type === 'NextFileHasLongLinkpath') long.linkpath = text;
      else if (type !== 'GlobalExtendedHeader') {
        const { path, linkpath } = Pax.parse(text);
        Object.assign(long, path && { path }, linkpath && { linkpath });
      }
    }
    throw damaged('an entry is not valid');
  }

  async *content(size: number): AsyncGenerator<Buffer> {
    yield* this.#take(size);
    await this.#read(paddingOf(size));
  }

  async *#take(size: number): AsyncGenerator<Buffer> {
    for (let left = size; left > 0; ) {
      if (this.#held.length === 0 && !(await this.#refill())) throw damaged('it ends too early');
      const part = this.#held.subarray(0, left);
      this.#held = this.#held.subarray(part.length);
      left -= part.length;
      yield part;
    }
  }

  async #read(size: number): Promise<Buffer> {
    const parts: Buffer[] = [];
    for await (const part of this.#take(size)) parts.push(part);
    return Buffer.concat(parts);
  }

  async #refill(): Promise<boolean> {
    const { done, value } = await this.#chunks.next();
    if (!done) this.#held = value;
    return !done;
  }

  /** Reads the rest of the stream, so that gzip verifies the checksum at its end. */
  async #finish(): Promise<null> {
    let trailing = 0;
    do {
      trailing += this.#held.length;
      if (trailing > MAX_TRAILING_BYTES || this.#held.some(Boolean)) throw damaged('data follows its end');
    } while (await this.#refill());
    return null;
  }
}

export function damaged(why: string): HotberthError {
  return new HotberthError('BAD_SOURCE', `The archive is cut short or damaged: ${why}. Copy or pack it again.`);
}
