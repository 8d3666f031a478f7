import { setImmediate } from 'node:timers/promises';
import { HotberthError } from '../errors.ts';
import { HeaderFields } from '../header-fields.ts';
import { Response } from '../response.ts';
import type { ResponseWithContent } from './reply.ts';
import { WebStreamSource } from './web-stream-source.ts';

/** The `Response` of the Fetch standard. Only its type is used here: touching the global loads all of Node's fetch. */
export type StandardResponse = globalThis.Response;

const DECODED_BY_FETCH = /^(?:x-gzip|gzip|deflate|br)$/i;
const NO_BYTES = new Uint8Array(0);

/** Goes by shape, since undici and several frameworks have a class of their own. */
export function isStandardResponse(value: object): value is StandardResponse {
  return 'bodyUsed' in value && 'status' in value && 'headers' in value;
}

export function readStandardResponse(standard: StandardResponse): ResponseWithContent {
  const { status, statusText, body } = standard;
  if (status === 0) {
    throw new HotberthError('ILLEGAL_ARGUMENT', 'Response.error() has no status to send. Reply with one, such as 502.');
  }
  if (standard.bodyUsed || body?.locked) {
    throw new HotberthError(
      'ILLEGAL_ARGUMENT',
      'The body of this Response has already been read. Make a new Response for each request, or return a clone().',
    );
  }
  const response = new Response(status, { headers: headersToSend(standard) });
  return {
    response: statusText ? Object.assign(response, { statusText }) : response,
    content: typeof body?.getReader === 'function' ? new ResponseBody(body) : body,
  };
}

/** The headers that fit the body as it reads now. Each `Set-Cookie` stays a line of its own. */
export function headersToSend(standard: StandardResponse): HeaderFields {
  const headers = new HeaderFields(standard.headers);
  // A response passed on from fetch() has been decoded, but still has the headers of its encoded form.
  if (standard.url && DECODED_BY_FETCH.test(headers.getFirst('content-encoding') ?? '')) {
    headers.remove('content-encoding');
    headers.remove('content-length');
  }
  return headers;
}

/** Begins with an empty chunk if the stream has none ready, so that the client of an event stream gets its headers. */
class ResponseBody extends WebStreamSource {
  #firstRead: Promise<IteratorResult<Uint8Array>> | null = null;
  #hasBegun = false;

  override next(): Promise<IteratorResult<Uint8Array>> {
    const read = this.#firstRead ?? super.next();
    this.#firstRead = null;
    if (this.#hasBegun) return read;
    this.#hasBegun = true;
    return Promise.race([read, setImmediate(null)]).then((first) => {
      if (first !== null) return first;
      this.#firstRead = read;
      return { done: false, value: NO_BYTES };
    });
  }
}
