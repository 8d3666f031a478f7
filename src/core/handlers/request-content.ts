import { ReadableContentChannel } from '../content/readable-content-channel.ts';
import { codeOf, HotberthError } from '../errors.ts';

/** The content of a request, as one call of a handler reads it. */
export class RequestContent extends ReadableContentChannel {
  /**
   * The error thrown because this content was too large. It gives 413, while the same error from a child's response
   * gives 500.
   */
  tooLarge: unknown = null;
  #isOver = false;

  /** Lets the writer finish. Whoever still reads, such as a child request, must not take what it got for the whole. */
  end(): void {
    this.#isOver = true;
    this.discard();
  }

  override async read(): Promise<Uint8Array | null> {
    const chunk = await super.read();
    if (chunk === null && this.#isOver && this.isDiscarding) {
      throw new HotberthError('CANCELLED', 'The request was answered before all of its content had been read.');
    }
    return chunk;
  }

  override bytes(limit?: number): Promise<Uint8Array> {
    return super.bytes(limit).catch((error: unknown) => {
      if (codeOf(error) === 'BODY_TOO_LARGE') this.tooLarge = error;
      throw error;
    });
  }
}
