import type { ServerResponse } from 'node:http';
import { HotberthError } from '../../core/errors.ts';
import type { HeaderFields } from '../../core/header-fields.ts';
import { http } from '../builtin.ts';
import { isRepeated } from '../head.ts';
import { type HttpResponseView, mayHaveContent } from '../http-response.ts';

const LENGTH = /^\s*\d{1,15}\s*$/;

/**
 * Gives `target` the head of `response`, and returns the length that it declares for content yet to come, if any.
 * After a throw, `target` can take another head. `wholeLength` is null while the content is still open.
 */
export function writeHead(
  target: ServerResponse,
  response: HttpResponseView,
  wholeLength: number | null,
): number | null {
  const { status, statusText, headers, trailers } = response;
  const method = target.req.method ?? 'GET';
  // The client would go on waiting for the real response.
  if (!(status >= 200))
    throw new HotberthError('ILLEGAL_ARGUMENT', `A response needs a status from 200, not ${status}.`);
  let lines = headers.toFlat();
  let length: number | null = null;
  if (mayHaveContent(method, status)) {
    length = declaredLength(response);
    if (wholeLength !== null && length !== null && length !== wholeLength) throw wrongLength();
    const isChunked = trailers || headers.has('transfer-encoding') || headers.has('trailer');
    // As in node:http, the close of an HTTP/1.0 connection marks the end.
    const endsWithClose = !target.useChunkedEncodingByDefault && !target.shouldKeepAlive;
    if (wholeLength !== null && length === null && !isChunked && !endsWithClose)
      lines = lines.concat('Content-Length', `${wholeLength}`);
  }
  try {
    target.writeHead(status, statusText ?? http.STATUS_CODES[status] ?? 'unknown', lines);
  } catch (error) {
    // What node:http concluded from half a head would misframe the response that takes its place.
    Object.assign(target, { chunkedEncoding: false, _hasBody: method !== 'HEAD' });
    throw error;
  }
  return length;
}

/** Throws for a trailer that HTTP cannot carry. */
export function addTrailers(target: ServerResponse, trailers: HeaderFields): void {
  const lines = trailers.toFlat();
  const pairs: [string, string][] = [];
  for (let index = 0; index < lines.length; index += 2)
    pairs.push([lines[index] as string, lines[index + 1] as string]);
  target.addTrailers(pairs);
}

export function wrongLength(): HotberthError {
  return new HotberthError('CONTENT_CUT', 'The response content is not as long as its Content-Length says.');
}

function declaredLength({ headers }: HttpResponseView): number | null {
  const text = headers.getFirst('content-length');
  if (text === null) return null;
  if (LENGTH.test(text) && !isRepeated(headers.toFlat(), 'content-length') && !headers.has('transfer-encoding'))
    return Number(text);
  const message = 'A response may have one Content-Length, a whole number, and none beside a Transfer-Encoding.';
  throw new HotberthError('ILLEGAL_ARGUMENT', message);
}
