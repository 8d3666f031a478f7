import { Readable } from 'node:stream';
import type { ReadableContentChannel } from './readable-content-channel.ts';

/** Content as a Node stream. Incomplete content destroys it with the error; destroying it discards the rest. */
export class ContentInputStream extends Readable {
  readonly #content: ReadableContentChannel;

  constructor(content: ReadableContentChannel) {
    super();
    this.#content = content;
  }

  override _read(): void {
    this.#content.read().then(
      // An empty chunk is skipped, because pushing one does not always make Node ask again.
      (chunk) => (chunk?.length === 0 ? this._read() : void this.push(chunk)),
      (error: Error) => this.destroy(error),
    );
  }

  override _destroy(error: Error | null, callback: (error: Error | null) => void): void {
    this.#content.discard();
    callback(error);
  }
}
