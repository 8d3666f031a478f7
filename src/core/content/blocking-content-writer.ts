import type { ContentChannel } from './channel.ts';
import type { Chunk } from './chunk.ts';
import { FastContentWriter } from './fast-content-writer.ts';

/** Writes at the reader's pace: await each call, which rejects if it fails. Close or abort it also after a failure. */
export class BlockingContentWriter {
  readonly #writer: FastContentWriter;

  constructor(channel: ContentChannel) {
    this.#writer = new FastContentWriter(channel);
  }

  async write(chunk: Chunk): Promise<void> {
    this.#writer.write(chunk);
    await this.#writer.flush();
  }

  /** Closes as incomplete, and rejects, if a write has failed. */
  async close(): Promise<void> {
    await this.#writer.close();
  }

  /** Closes the content as incomplete. */
  abort(error: Error): void {
    this.#writer.abort(error);
  }
}
