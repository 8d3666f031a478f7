/** The chunks of a web stream. Unlike the stream's own iterator, it can be stopped while it waits for a chunk. */
export class WebStreamSource implements AsyncIterableIterator<Uint8Array> {
  readonly #reader: ReadableStreamDefaultReader<Uint8Array>;

  constructor(stream: ReadableStream<Uint8Array>) {
    this.#reader = stream.getReader();
  }

  /** Null if `content` is not a web stream. */
  static from(content: unknown): WebStreamSource | null {
    if (typeof content !== 'object' || content === null) return null;
    if (content instanceof WebStreamSource) return content;
    return 'getReader' in content ? new WebStreamSource(content as ReadableStream<Uint8Array>) : null;
  }

  next(): Promise<IteratorResult<Uint8Array>> {
    return this.#reader.read() as Promise<IteratorResult<Uint8Array>>;
  }

  async return(): Promise<IteratorResult<Uint8Array>> {
    // Cancelling a stream that has failed rejects with that failure, which its reader has already been given.
    await this.#reader.cancel().catch(() => {});
    return { done: true, value: undefined };
  }

  [Symbol.asyncIterator](): this {
    return this;
  }
}
