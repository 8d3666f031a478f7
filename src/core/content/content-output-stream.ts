import { Writable } from 'node:stream';
import { HotberthError, toError } from '../errors.ts';
import { abortContent, type CompletionHandler, type ContentChannel } from './channel.ts';
import { once } from './completion.ts';

type WriteCallback = (error?: Error | null) => void;

/**
 * A Node stream into a channel, with backpressure. Ending it closes the channel; destroying it first cuts the content.
 * Chunks are handed over, so do not reuse a buffer once it is written.
 */
export class ContentOutputStream extends Writable {
  readonly #channel: ContentChannel;
  #closed = false;

  constructor(channel: ContentChannel) {
    super();
    this.#channel = channel;
    // A client that leaves must not end the process through a plain `pipe()`.
    this.on('error', () => {});
  }

  override _write(chunk: Buffer, _encoding: BufferEncoding, callback: WriteCallback): void {
    attempt(callback, (completion) => this.#channel.write(chunk, completion));
  }

  override _writev(writes: { chunk: Buffer }[], callback: WriteCallback): void {
    const joined = Buffer.concat(writes.map((write) => write.chunk));
    attempt(callback, (completion) => this.#channel.write(joined, completion));
  }

  override _final(callback: WriteCallback): void {
    this.#closed = true;
    attempt(callback, (completion) => this.#channel.close(completion));
  }

  override _destroy(error: Error | null, callback: WriteCallback): void {
    let outcome = error;
    if (!this.#closed) {
      const cause = error ?? new HotberthError('CONTENT_CUT', 'The stream was destroyed before its content ended.');
      try {
        abortContent(this.#channel, cause);
      } catch (thrown) {
        outcome ??= toError(thrown);
      }
    }
    callback(outcome);
  }
}

function attempt(callback: WriteCallback, operation: (completion: CompletionHandler) => void): void {
  const completion = once({ completed: callback, failed: callback });
  try {
    operation(completion);
  } catch (thrown) {
    completion.failed(toError(thrown));
  }
}
