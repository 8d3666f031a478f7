import { HotberthError } from '../errors.ts';
import type { CompletionHandler, ContentChannel } from './channel.ts';
import { refuse, settle, writeAfterClose } from './completion.ts';
import { ContentInputStream } from './content-input-stream.ts';
import { type ContentLimit, checkLimit, MAX_BUFFERED_BYTES, WriteQueue } from './write-queue.ts';

interface WaitingRead {
  resolve(chunk: Uint8Array | null): void;
  reject(error: Error): void;
}

type ReaderState = 'reading' | 'ended' | 'discarding' | 'failed';

/**
 * Content to be pulled. A write completes when its chunk is read, which is what holds a fast writer back.
 *
 * The reader must reach the end, or call `discard` or `failed`; otherwise the request is held for good. Leaving a
 * `for await` loop, destroying `toStream()` and cancelling `toWebStream()` all discard.
 */
export class ReadableContentChannel implements ContentChannel, AsyncIterable<Uint8Array> {
  readonly #queue: WriteQueue;
  readonly #waiting: WaitingRead[] = [];
  #reader: ReaderState = 'reading';
  /** Why the reader called `failed`. */
  #failure: Error | null = null;
  /** Why the content is incomplete. */
  #cut: Error | null = null;
  #closed = false;
  #closeCompletion: CompletionHandler | null = null;

  constructor(limit?: ContentLimit) {
    this.#queue = new WriteQueue(limit);
  }

  /** The size of the chunk that `read` would give without waiting, or 0. */
  get available(): number {
    return this.#queue.head?.chunk.length ?? 0;
  }

  get isDiscarding(): boolean {
    return this.#reader === 'discarding';
  }

  write(chunk: Uint8Array, completion: CompletionHandler | null = null): void {
    if (this.#closed) throw writeAfterClose();
    if (this.#reader === 'failed') this.#refuseAfterFailure(completion);
    else if (this.#cut !== null) refuse(completion, this.#cut);
    else if (this.#reader === 'discarding') completion?.completed();
    else if (this.#waiting.length > 0) {
      this.#waiting.shift()?.resolve(chunk);
      completion?.completed();
    } else {
      const overflow = this.#queue.offer(chunk, completion);
      if (overflow === null) return;
      this.onError(overflow);
      refuse(completion, overflow);
    }
  }

  close(completion: CompletionHandler | null = null): void {
    const again = this.#closed;
    this.#closed = true;
    if (again) completion?.completed();
    else if (this.#reader === 'failed') this.#refuseAfterFailure(completion);
    else if (this.#reader === 'discarding' || this.#cut !== null) completion?.completed();
    else {
      this.#closeCompletion = completion;
      if (this.#waiting.length > 0) this.#finish('ended', null);
    }
  }

  /** The reader still gets what came before, and then the error. The writer no longer waits for it. */
  onError(error: Error): void {
    if (this.#closed || this.#cut !== null) return;
    this.#cut = error;
    for (const read of this.#waiting.splice(0)) read.reject(error);
    for (let write = this.#queue.head; write !== null; write = write.next) {
      const { completion } = write;
      write.completion = null;
      settle(completion);
    }
  }

  /** The next chunk, or null at the end. Rejects in place of the end if the content is incomplete. */
  read(): Promise<Uint8Array | null> {
    if (this.#reader !== 'reading') return Promise.resolve(null);
    const write = this.#queue.shift();
    if (write !== null) {
      settle(write.completion);
      return Promise.resolve(write.chunk);
    }
    if (this.#cut !== null) return Promise.reject(this.#cut);
    if (!this.#closed) return new Promise((resolve, reject) => this.#waiting.push({ resolve, reject }));
    this.#finish('ended', null);
    return Promise.resolve(null);
  }

  /** Stops reading and lets the writer finish: the rest is completed and thrown away. */
  discard(): void {
    if (this.#reader === 'reading') this.#finish('discarding', null);
  }

  /** Stops reading and tells the writer to stop too: its pending and later completions fail. */
  failed(error: Error): void {
    if (this.#reader === 'ended' || this.#reader === 'failed') {
      throw new HotberthError('ILLEGAL_STATE', `The content has already ${this.#reader}, so it cannot fail now.`);
    }
    this.#failure = error;
    this.#finish('failed', error);
  }

  /** Unlike `read`, it also throws after `failed`, since a loop that simply ended would take the content for whole. */
  [Symbol.asyncIterator](): AsyncIterableIterator<Uint8Array> {
    // Not a generator: one that is stopped before its first step never runs its `finally`.
    const iterator: AsyncIterableIterator<Uint8Array> = {
      next: async () => {
        const value = await this.read();
        if (value !== null) return { done: false, value };
        if (this.#failure !== null) throw this.#failure;
        return { done: true, value: undefined };
      },
      return: async () => {
        this.discard();
        return { done: true, value: undefined };
      },
      [Symbol.asyncIterator]: () => iterator,
    };
    return iterator;
  }

  /** All of the content. Past `limit` bytes, it discards the rest and rejects with `BODY_TOO_LARGE`. */
  async bytes(limit: number = MAX_BUFFERED_BYTES): Promise<Uint8Array> {
    checkLimit(limit);
    const chunks: Uint8Array[] = [];
    let size = 0;
    for await (const chunk of this) {
      size += chunk.length;
      if (size > limit) {
        throw new HotberthError('BODY_TOO_LARGE', `The content is over ${limit} bytes. Send less, or raise the limit.`);
      }
      if (chunk.length > 0) chunks.push(chunk);
    }
    if (this.#reader === 'discarding') {
      throw new HotberthError('CONTENT_CUT', 'Some of the content was discarded, so it cannot be read whole.');
    }
    return chunks.length === 1 ? (chunks[0] as Uint8Array) : Buffer.concat(chunks, size);
  }

  /** `bytes`, decoded as UTF-8. */
  async text(limit?: number): Promise<string> {
    return new TextDecoder().decode(await this.bytes(limit));
  }

  toStream(): ContentInputStream {
    return new ContentInputStream(this);
  }

  toWebStream(): ReadableStream<Uint8Array> {
    const chunks = this[Symbol.asyncIterator]();
    let cancelled = false;
    return new ReadableStream<Uint8Array>(
      {
        pull: async (controller) => {
          const next = await chunks.next();
          if (cancelled) return;
          if (next.done) controller.close();
          else controller.enqueue(next.value);
        },
        cancel: () => {
          cancelled = true;
          this.discard();
        },
      },
      // Reading ahead would complete a write that nobody has asked for.
      { highWaterMark: 0 },
    );
  }

  #finish(state: Exclude<ReaderState, 'reading'>, error: Error | null): void {
    this.#reader = state;
    const closeCompletion = this.#closeCompletion;
    this.#closeCompletion = null;
    for (const read of this.#waiting.splice(0)) read.resolve(null);
    for (let write = this.#queue.shift(); write !== null; write = this.#queue.shift()) settle(write.completion, error);
    settle(closeCompletion, error);
  }

  #refuseAfterFailure(completion: CompletionHandler | null): void {
    if (completion !== null && this.#failure !== null) completion.failed(this.#failure);
    else throw new HotberthError('ILLEGAL_STATE', 'The reader has failed. Stop writing.', { cause: this.#failure });
  }
}
