import { HotberthError, ReadableContentChannel, type Timer } from '../../core/index.ts';

/** Once an app has responded, the request body is discarded if the app reads none of it for this long. */
const UNREAD_BODY_TIMEOUT = 5000;

/** A request's content on its way to a `fetch` app, which may read all of it, some or none. */
export class RequestBody {
  readonly channel = new ReadableContentChannel();
  #state: 'untouched' | 'reading' | 'paused' | 'ended' | 'abandoned' = 'untouched';
  #reads = 0;
  #unschedule: (() => void) | null = null;

  toStream(): ReadableStream<Uint8Array> {
    const pull = async (controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> => {
      const chunk = await this.#read();
      if (chunk === null) controller.close();
      else controller.enqueue(chunk);
    };
    return new ReadableStream({ pull, cancel: () => this.#end('abandoned') }, { highWaterMark: 0 });
  }

  /**
   * Starts the timeout for an unread body, which would otherwise hold the request, and the client's upload, for good.
   */
  responded(timer: Timer, mayReadLater: boolean): void {
    if (this.#state === 'untouched' && !mayReadLater) this.#end('abandoned');
    if (this.#state === 'ended' || this.#state === 'abandoned') return;
    const reads = this.#reads;
    this.#unschedule = timer.schedule(UNREAD_BODY_TIMEOUT, () => {
      if (this.#state === 'reading' || this.#reads > reads) this.responded(timer, true);
      else this.#end('abandoned');
    });
  }

  async #read(): Promise<Uint8Array | null> {
    if (this.#state === 'abandoned') {
      throw new HotberthError(
        'CONTENT_CUT',
        'The body was dropped after the response. Read it first, or use waitUntil().',
      );
    }
    this.#state = 'reading';
    this.#reads++;
    let chunk: Uint8Array | null = null;
    try {
      do chunk = await this.channel.read();
      while (chunk?.length === 0);
      return chunk;
    } finally {
      if (chunk?.length) this.#state = 'paused';
      else this.#end('ended');
    }
  }

  #end(state: 'ended' | 'abandoned'): void {
    this.#state = state;
    this.#unschedule?.();
    this.channel.discard();
  }
}
