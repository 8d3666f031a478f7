import { constants } from 'node:buffer';
import { type ContentChannel, HotberthError, ReadableContentChannel, type Request } from '../../core/index.ts';
import { delegate, NativeResponse, toHeaders } from '../../http/fetch/index.ts';
import { type HttpResponseView, http } from '../../http/index.ts';

/** This much of a body is taken before anyone reads it, so that a caller who wants only the status holds nothing up. */
const READ_AHEAD_BYTES = 256 * 1024;
const READ_AHEAD_CHUNKS = 1024;

/** A longer body that is still untouched after this long is given up. */
const UNREAD_BODY_TIMEOUT = 30_000;

const decoder = new TextDecoder();

export interface CallDetails {
  url: string;
  isRedirected: boolean;
  hasBody: boolean;
  finished(): void;
}

/** The answer to a call between apps, as a standard `Response`. Reading it as text or JSON makes no web stream. */
export class CallResponse {
  readonly #child: Request;
  readonly #head: HttpResponseView;
  readonly #details: CallDetails;
  readonly #content = new ReadableContentChannel();
  #isTaken = false;
  #headers: Headers | null = null;
  #real: Response | null = null;

  constructor(child: Request, head: HttpResponseView, details: CallDetails) {
    this.#child = child;
    this.#head = head;
    this.#details = details;
  }

  static {
    delegate(CallResponse, NativeResponse, (self) => self.#build());
  }

  /** Where the callee's content goes. */
  static channelOf(response: CallResponse): ContentChannel {
    const content = response.#content;
    let bytes = 0;
    let chunks = 0;
    let unschedule: (() => void) | null = null;
    const stopListening = response.#child.onCancel((reason) => content.onError(reason));
    return {
      write(chunk, completion): void {
        bytes += chunk.length;
        const isAhead = bytes <= READ_AHEAD_BYTES && ++chunks <= READ_AHEAD_CHUNKS;
        if (!isAhead)
          unschedule ??= response.#child.container.timer.schedule(UNREAD_BODY_TIMEOUT, () => response.#abandon());
        content.write(chunk, isAhead ? { completed(): void {}, failed(): void {} } : completion);
        if (isAhead) completion?.completed();
      },
      close(completion): void {
        if (response.#hasReader) unschedule?.();
        stopListening();
        response.#details.finished();
        content.close();
        completion?.completed();
      },
      onError: (error) => content.onError(error),
    };
  }

  get status(): number {
    return this.#head.status;
  }

  get ok(): boolean {
    return this.status >= 200 && this.status < 300;
  }

  get statusText(): string {
    return this.#head.statusText ?? http.STATUS_CODES[this.status] ?? '';
  }

  get headers(): Headers {
    this.#headers ??= toHeaders(this.#head.headers.toFlat());
    return this.#headers;
  }

  get type(): Response['type'] {
    return 'basic';
  }

  get url(): string {
    return this.#details.url;
  }

  get redirected(): boolean {
    return this.#details.isRedirected;
  }

  get bodyUsed(): boolean {
    return this.#isTaken || this.#real?.bodyUsed === true;
  }

  async text(): Promise<string> {
    if (this.#real !== null || this.#isTaken || !this.#details.hasBody) return this.#build().text();
    this.#isTaken = true;
    return decoder.decode(await this.#content.bytes(constants.MAX_STRING_LENGTH));
  }

  async json(): Promise<unknown> {
    return JSON.parse(await this.text());
  }

  clone(): Response {
    const { type, url, redirected } = this;
    const details = { type: { value: type }, url: { value: url }, redirected: { value: redirected } };
    return Object.defineProperties(this.#build().clone(), details);
  }

  get #hasReader(): boolean {
    return this.bodyUsed || this.#real?.body?.locked === true;
  }

  #build(): Response {
    if (this.#real === null) {
      const { status, statusText, headers } = this;
      const body = this.#details.hasBody && status !== 205 ? this.#stream() : null;
      this.#real = new NativeResponse(body, { status, statusText, headers });
      // Lock the body, so that a second read fails with the native class's own error.
      if (this.#isTaken) void this.#real.body?.getReader().read();
    }
    return this.#real;
  }

  #stream(): ReadableStream<Uint8Array> {
    const pull = async (controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> => {
      let chunk: Uint8Array | null = null;
      while (!this.#isTaken && !chunk?.length) {
        chunk = await this.#content.read();
        if (chunk === null) break;
      }
      if (chunk === null) controller.close();
      else controller.enqueue(chunk);
    };
    const cancel = (): void => {
      this.#child.cancel();
      this.#content.discard();
    };
    return new ReadableStream({ pull, cancel }, { highWaterMark: 0 });
  }

  #abandon(): void {
    if (this.#hasReader) return;
    const error = new HotberthError(
      'CONTENT_CUT',
      `Nobody read the body of ${this.url} within ${UNREAD_BODY_TIMEOUT / 1000} s.`,
    );
    this.#child.cancel(error);
    // Content that is already closed cannot be cut any more, so read it to the end to release the request.
    void this.#build()
      .arrayBuffer()
      .catch(() => {});
  }
}
