import { HotberthError, toError } from '../errors.ts';
import type { CompletionHandler, ContentChannel } from './channel.ts';
import { once, refuse, settle, writeAfterClose } from './completion.ts';
import type { ContentInputStream } from './content-input-stream.ts';
import { ReadableContentChannel } from './readable-content-channel.ts';
import { type ContentLimit, type QueuedWrite, WriteQueue } from './write-queue.ts';

/**
 * Holds content until its recipient is known. Nothing completes before `connectTo`, so it must be connected in the
 * end, if only to `NullContent`. A write past the limit is refused, and the recipient is told that the content is cut.
 */
export class BufferedContentChannel implements ContentChannel {
  readonly #limit: ContentLimit | undefined;
  readonly #queue: WriteQueue;
  #connected = false;
  /** Set only after the replay, so that a write made by a completion cannot overtake the queue. */
  #target: ContentChannel | null = null;
  #error: Error | null = null;
  #closed = false;
  #closeCompletion: CompletionHandler | null = null;

  constructor(limit?: ContentLimit) {
    this.#limit = limit;
    this.#queue = new WriteQueue(limit);
  }

  get connected(): boolean {
    return this.#connected;
  }

  get isDiscarding(): boolean {
    return this.#target?.isDiscarding === true;
  }

  write(chunk: Uint8Array, completion: CompletionHandler | null = null): void {
    if (this.#closed) throw writeAfterClose();
    if (this.#error === null && this.#target !== null) {
      this.#target.write(chunk, completion);
      return;
    }
    this.#error ??= this.#queue.offer(chunk, completion);
    if (this.#error !== null) refuse(completion, this.#error);
  }

  close(completion: CompletionHandler | null = null): void {
    if (this.#closed) {
      completion?.completed();
      return;
    }
    this.#closed = true;
    if (this.#target === null) this.#closeCompletion = completion;
    else this.#target.close(completion);
  }

  onError(error: Error): void {
    if (this.#closed || this.#error !== null) return;
    this.#error = error;
    this.#target?.onError?.(error);
  }

  /**
   * Replays what has come so far, and passes the rest straight through. If the target throws, the content is cut and
   * every completion is settled before the error propagates.
   */
  connectTo(target: ContentChannel): void {
    if (!target) {
      throw new HotberthError('ILLEGAL_ARGUMENT', 'There is no channel to connect to. Use NullContent to discard.');
    }
    if (this.#connected) {
      throw new HotberthError('ILLEGAL_STATE', 'The content is already connected. It can have only one recipient.');
    }
    this.#connected = true;
    try {
      for (let write = this.#queue.shift(); write !== null; write = this.#queue.shift()) this.#replay(write, target);
    } finally {
      for (let write = this.#queue.shift(); write !== null; write = this.#queue.shift()) {
        settle(write.completion, this.#error);
      }
      this.#passThrough(target);
    }
  }

  toReadable(): ReadableContentChannel {
    const readable = new ReadableContentChannel(this.#limit);
    this.connectTo(readable);
    return readable;
  }

  toStream(): ContentInputStream {
    return this.toReadable().toStream();
  }

  #replay(write: QueuedWrite, target: ContentChannel): void {
    const completion = write.completion && once(write.completion);
    try {
      target.write(write.chunk, completion);
    } catch (thrown) {
      this.#error ??= toError(thrown);
      completion?.failed(toError(thrown));
      throw thrown;
    }
  }

  #passThrough(target: ContentChannel): void {
    this.#target = target;
    // Read now: `onError` may lead the writer to close, and that close passes through by itself.
    const closed = this.#closed;
    try {
      if (this.#error !== null) target.onError?.(this.#error);
    } finally {
      if (closed) this.#replayClose(target);
    }
  }

  #replayClose(target: ContentChannel): void {
    const completion = this.#closeCompletion && once(this.#closeCompletion);
    try {
      target.close(completion);
    } catch (thrown) {
      completion?.failed(toError(thrown));
      throw thrown;
    }
  }
}
