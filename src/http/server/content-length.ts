import { type HeaderFields, HotberthError } from '../../core/index.ts';
import { isRepeated } from '../head.ts';

const LENGTH = /^\s*\d{1,15}\s*$/;

/** Null if there is none. Throws for one that a client and a proxy could read differently. */
export function declaredLength(headers: HeaderFields): number | null {
  const text = headers.getFirst('content-length');
  if (text === null) return null;
  if (LENGTH.test(text) && !isRepeated(headers.toFlat(), 'content-length') && !headers.has('transfer-encoding'))
    return Number(text);
  const message = 'A response may have one Content-Length, a whole number, and none beside a Transfer-Encoding.';
  throw new HotberthError('ILLEGAL_ARGUMENT', message);
}

export function wrongLength(): HotberthError {
  return new HotberthError('CONTENT_CUT', 'The response content is not as long as its Content-Length says.');
}
