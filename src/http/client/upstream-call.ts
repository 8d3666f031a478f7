import type { Dispatcher } from 'undici';
import {
  codeOf,
  HeaderFields,
  HotberthError,
  ReadableContentChannel,
  type Request,
  type ResponseHandler,
  reportFault,
  respond,
  respondEmpty,
  toError,
} from '../../core/index.ts';
import { errorResponse } from '../error-response.ts';
import { httpViewOf } from '../http-request.ts';
import { HttpResponse } from '../http-response.ts';
import { endToEnd } from './end-to-end.ts';

/** Nothing was sent, so another origin can be tried whatever the method. */
const NOT_CONNECTED = /^(?:ECONNREFUSED|ENOTFOUND|EAI_AGAIN|UND_ERR_CONNECT_TIMEOUT)$/;
const NO_BYTES = new Uint8Array(0);

/** One request on its way to an upstream, and the response on its way back. */
export class UpstreamCall {
  readonly content: ReadableContentChannel = new ReadableContentChannel();
  readonly #request: Request;
  readonly #abort = new AbortController();
  /** Null once the response has begun. */
  #handler: ResponseHandler | null;

  constructor(request: Request, handler: ResponseHandler) {
    this.#request = request;
    this.#handler = handler;
  }

  /** Never rejects: whatever goes wrong becomes the response, or cuts it. */
  async run(dispatcher: Promise<Dispatcher>, origins: readonly string[]): Promise<void> {
    // Answered here, since undici keeps a request that waits for a connection until it has one.
    const stopListening = this.#request.onCancel((reason) => this.#end(reason));
    try {
      await this.#relay(await this.#ask(await dispatcher, origins));
      this.#end(null);
    } catch (thrown) {
      this.#end(explain(thrown, origins));
    }
    stopListening();
  }

  async #ask(dispatcher: Dispatcher, origins: readonly string[]): Promise<Dispatcher.ResponseData> {
    const { headers, uri } = this.#request;
    const { method, target } = httpViewOf(this.#request);
    // Only the content can tell whether there is any, and many servers refuse a GET with an empty chunked body.
    const first = await this.content.read();
    const { signal } = this.#abort;
    const path = target.startsWith('/') ? target : uri.target;
    const lines = endToEnd(headers, 'host', 'expect').toFlat();
    let failure: unknown;
    for (const origin of origins) {
      signal.throwIfAborted();
      try {
        const body = (first && this.#upload(first)) as Dispatcher.RequestOptions['body'];
        return await dispatcher.request({ origin, path, method, headers: lines, body, signal });
      } catch (thrown) {
        failure = thrown;
        if (!NOT_CONNECTED.test(codeOf(thrown) ?? '')) break;
      }
    }
    throw failure;
  }

  async *#upload(first: Uint8Array): AsyncGenerator<Uint8Array> {
    yield first;
    yield* this.content;
    // Discarded content ends like whole content, and the upstream must be able to tell them apart.
    this.#abort.signal.throwIfAborted();
  }

  async #relay(upstream: Dispatcher.ResponseData): Promise<void> {
    // Aborting a body that nobody reads yet must not be an uncaught error.
    upstream.body.on('error', () => {});
    const handler = this.#handler;
    this.#handler = null;
    const headers = endToEnd(new HeaderFields(upstream.headers));
    const response = new HttpResponse(upstream.statusCode, { headers, statusText: upstream.statusText || null });
    if (handler !== null) await respond(this.#request, handler, response, download(upstream, response));
  }

  #end(error: Error | null): void {
    const handler = this.#handler;
    this.#handler = null;
    this.#abort.abort(error ?? undefined);
    this.content.discard();
    try {
      if (handler !== null && error !== null) respondEmpty(handler, errorResponse(error));
    } catch (thrown) {
      reportFault(`The response handler of ${this.#request} threw.`, thrown);
    }
  }
}

async function* download(upstream: Dispatcher.ResponseData, response: HttpResponse): AsyncGenerator<Uint8Array> {
  // An event stream may be silent for a long time, and its client waits for the headers.
  if (!response.headers.has('content-length')) yield NO_BYTES;
  try {
    yield* upstream.body;
  } catch (cause) {
    throw new HotberthError('CONTENT_CUT', `The upstream's response broke off: ${toError(cause).message}`, { cause });
  }
  const trailers = new HeaderFields(upstream.trailers);
  if (trailers.size > 0) response.trailers = trailers;
}

function explain(cause: unknown, origins: readonly string[]): Error {
  if (cause instanceof HotberthError) return cause;
  const why = toError(cause).message || codeOf(cause);
  switch (codeOf(cause)) {
    case 'UND_ERR_HEADERS_TIMEOUT':
    case 'UND_ERR_CONNECT_TIMEOUT':
      return new HotberthError('TIMEOUT', `${origins.join(' or ')} did not answer in time.`, { cause });
    case 'UND_ERR_INVALID_ARG':
    case 'UND_ERR_REQ_CONTENT_LENGTH_MISMATCH':
      return new HotberthError('ILLEGAL_ARGUMENT', `The request cannot be sent as HTTP: ${why}`, { cause });
    default:
      return new HotberthError('UPSTREAM_FAILED', `${origins.join(' or ')} gave no response: ${why}`, { cause });
  }
}
