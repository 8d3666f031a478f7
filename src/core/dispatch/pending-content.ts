import type { CompletionHandler } from '../content/channel.ts';
import { ReadableContentChannel } from '../content/readable-content-channel.ts';
import { HotberthError } from '../errors.ts';
import type { Request } from '../request.ts';

/** Content this small is taken whole, so its request ends whether or not anybody reads it. */
const READ_AHEAD_BYTES = 64 * 1024;
const READ_AHEAD_CHUNKS = 256;
const UNREAD_TIMEOUT = 30_000;

/** Response content that cannot hold its request for good, even if nobody ever reads it. */
export class PendingContent extends ReadableContentChannel {
  readonly #request: Request;
  readonly #onDone: () => void;
  #state: 'readingAhead' | 'paced' | 'done' = 'readingAhead';
  #abandoned: Error | null = null;
  #bytes = 0;
  #chunks = 0;
  #cancelTimeout: (() => void) | null = null;

  /** `onDone` is called once, when the writer no longer depends on the reader. */
  constructor(request: Request, onDone: () => void) {
    super();
    this.#request = request;
    this.#onDone = onDone;
  }

  /** Starts the time within which reading must begin. Call it when the response arrives. */
  expectReader(): void {
    if (this.#state === 'done') return;
    this.#cancelTimeout = this.#request.container.timer.schedule(UNREAD_TIMEOUT, () =>
      this.abandon(`nobody began to read it within ${UNREAD_TIMEOUT} ms`),
    );
  }

  override write(chunk: Uint8Array, completion: CompletionHandler | null = null): void {
    this.#bytes += chunk.length;
    if (this.#state === 'readingAhead' && (this.#bytes > READ_AHEAD_BYTES || ++this.#chunks > READ_AHEAD_CHUNKS))
      this.#state = 'paced';
    if (this.#state === 'readingAhead') {
      super.write(chunk);
      completion?.completed();
    } else super.write(chunk, completion);
  }

  override close(completion: CompletionHandler | null = null): void {
    if (this.#state === 'readingAhead') {
      super.close();
      this.#finish();
      completion?.completed();
    } else super.close(completion);
  }

  override async read(): Promise<Uint8Array | null> {
    this.#cancelTimeout?.();
    const chunk = await super.read();
    if (this.#abandoned !== null) throw this.#abandoned;
    if (chunk === null) this.#finish();
    return chunk;
  }

  override onError(error: Error): void {
    super.onError(error);
    this.#finish();
  }

  override discard(): void {
    super.discard();
    this.#finish();
  }

  override failed(error: Error): void {
    super.failed(error);
    this.#finish();
  }

  /** Stops the writer. Unlike after `discard`, a late reader gets an error and not what looks like the end. */
  abandon(why: string): void {
    if (this.#state === 'done') return;
    this.#abandoned = new HotberthError('CANCELLED', `The response content was given up, because ${why}.`);
    this.discard();
    // Cancel the request, since a writer that is not writing would not notice the discard. A handler that has not
    // responded yet is left to finish its work.
    if (this.#cancelTimeout !== null) this.#request.cancel(this.#abandoned);
  }

  #finish(): void {
    if (this.#state === 'done') return;
    this.#state = 'done';
    this.#cancelTimeout?.();
    this.#onDone();
  }
}
