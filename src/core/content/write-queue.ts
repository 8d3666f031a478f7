import { HotberthError } from '../errors.ts';
import type { CompletionHandler } from './channel.ts';

/** How much a channel queues for a writer that does not wait for its completions. */
export interface ContentLimit {
  /** 16 MiB unless set. */
  readonly bytes?: number;
  /** 65,536 unless set. */
  readonly chunks?: number;
}

export const MAX_BUFFERED_BYTES: number = 16 * 1024 * 1024;
const MAX_BUFFERED_CHUNKS = 65_536;

export function checkLimit(limit: number): number {
  if (typeof limit === 'number' && limit >= 0) return limit;
  throw new HotberthError('ILLEGAL_ARGUMENT', `A content limit must be a number from 0 up, not ${String(limit)}.`);
}

export interface QueuedWrite {
  readonly chunk: Uint8Array;
  completion: CompletionHandler | null;
  next: QueuedWrite | null;
}

/** A bounded queue of writes. When empty it takes a chunk of any size, so a writer that waits is never refused. */
export class WriteQueue {
  readonly #maxBytes: number;
  readonly #maxChunks: number;
  #head: QueuedWrite | null = null;
  #tail: QueuedWrite | null = null;
  #bytes = 0;
  #chunks = 0;

  constructor(limit: ContentLimit | undefined) {
    this.#maxBytes = checkLimit(limit?.bytes ?? MAX_BUFFERED_BYTES);
    this.#maxChunks = checkLimit(limit?.chunks ?? MAX_BUFFERED_CHUNKS);
  }

  get head(): QueuedWrite | null {
    return this.#head;
  }

  /** Queues the write and returns null, or returns the reason why there is no room. */
  offer(chunk: Uint8Array, completion: CompletionHandler | null): Error | null {
    if (this.#chunks > 0 && (this.#chunks >= this.#maxChunks || this.#bytes + chunk.length > this.#maxBytes)) {
      return new HotberthError(
        'LIMIT_EXCEEDED',
        `The content was cut: more than ${this.#maxBytes} bytes or ${this.#maxChunks} chunks were waiting to be read. ` +
          'Wait for each write to complete before the next, or raise the limit.',
      );
    }
    const write: QueuedWrite = { chunk, completion, next: null };
    if (this.#tail === null) this.#head = write;
    else this.#tail.next = write;
    this.#tail = write;
    this.#bytes += chunk.length;
    this.#chunks++;
    return null;
  }

  shift(): QueuedWrite | null {
    const write = this.#head;
    if (write === null) return null;
    this.#head = write.next;
    if (this.#head === null) this.#tail = null;
    this.#bytes -= write.chunk.length;
    this.#chunks--;
    return write;
  }
}
