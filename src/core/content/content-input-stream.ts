import { Readable } from 'node:stream';
import type { ReadableContentChannel } from './readable-content-channel.ts';

/** Content as a Node stream. Incomplete content destroys it with the error; destroying it discards the rest. */
export class ContentInputStream extends Readable {
  readonly #content: ReadableContentChannel;
  readonly #chunks: AsyncIterator<Uint8Array>;

  constructor(content: ReadableContentChannel) {
    super();
    this.#content = content;
    this.#chunks = content[Symbol.asyncIterator]();
    // A client that leaves must not end the process through a plain `pipe()`. The stream still never emits 'end'.
    this.on('error', () => {});
  }

  override _read(): void {
    this.#chunks.next().then(
      // An empty chunk is skipped, because pushing one does not always make Node ask again.
      ({ done, value }) => (!done && value.length === 0 ? this._read() : void this.push(done ? null : value)),
      (error: Error) => this.destroy(error),
    );
  }

  override _destroy(error: Error | null, callback: (error: Error | null) => void): void {
    this.#content.discard();
    callback(error);
  }
}
