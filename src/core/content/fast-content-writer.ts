import { toError } from '../errors.ts';
import { reportFault } from '../report.ts';
import type { ContentChannel } from './channel.ts';
import { type Chunk, toBytes } from './chunk.ts';
import { writeAfterClose } from './completion.ts';
import { CompletionCounter } from './completion-counter.ts';

/**
 * Writes without waiting, and gathers the completions. Its promises reject on the first failure and are safe to
 * ignore. Content of unbounded size needs backpressure: await `flush`, or use a `BlockingContentWriter`.
 */
export class FastContentWriter {
  readonly #channel: ContentChannel;
  readonly #completions = new CompletionCounter();
  #closed = false;

  constructor(channel: ContentChannel) {
    this.#channel = channel;
  }

  write(chunk: Chunk): void {
    if (this.#closed) throw writeAfterClose();
    try {
      this.#channel.write(toBytes(chunk), this.#completions.expect());
    } catch (thrown) {
      this.#completions.failed(toError(thrown));
      throw thrown;
    }
  }

  /** Yields true once everything so far has completed. */
  flush(): Promise<true> {
    return this.#completions.idle();
  }

  /** Closes at once, as incomplete if a write has failed. Yields true when all writes and the close have completed. */
  close(): Promise<true> {
    if (!this.#closed) {
      this.#closed = true;
      try {
        this.#closeChannel();
      } catch (thrown) {
        this.#completions.failed(toError(thrown));
        throw thrown;
      }
    }
    return this.flush();
  }

  /** Closes the content as incomplete. It never throws, so that it cannot hide the error being handled. */
  abort(error: Error): void {
    if (this.#closed) return;
    this.#completions.failed(error);
    try {
      void this.close();
    } catch (thrown) {
      reportFault('A content channel threw while it was being closed after an error.', thrown);
    }
  }

  #closeChannel(): void {
    const { error } = this.#completions;
    try {
      if (error !== null) this.#channel.onError?.(error);
    } finally {
      this.#channel.close(this.#completions.expect());
    }
  }
}
