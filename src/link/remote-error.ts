import { inspect } from 'node:util';
import { codeOf, type ErrorCode, HotberthError } from '../core/index.ts';

/** Causes deeper than this are left out, which also ends a cycle. */
const MAX_CAUSES = 8;
const MAX_TEXT = 16 * 1024;

/** An error as plain data. Structured clone would lose its `code`. */
export interface EncodedError {
  name: string;
  message: string;
  code?: string;
  stack?: string;
  cause?: EncodedError;
}

export function encodeError(thrown: unknown, depth = 0): EncodedError {
  const { name, message, stack, cause } = (
    typeof thrown === 'object' && thrown !== null ? thrown : {}
  ) as Partial<Error>;
  return {
    name: textOf(name ?? 'Error'),
    message: textOf(message ?? thrown),
    code: codeOf(thrown),
    stack: typeof stack === 'string' ? stack.slice(0, MAX_TEXT) : undefined,
    cause: cause !== undefined && depth < MAX_CAUSES ? encodeError(cause, depth + 1) : undefined,
  };
}

export function decodeError(encoded: unknown, depth = 0): Error {
  const { name, message, code, stack, cause } = (encoded ?? {}) as Partial<EncodedError>;
  const options = cause && depth < MAX_CAUSES ? { cause: decodeError(cause, depth + 1) } : undefined;
  const error =
    name === 'HotberthError'
      ? new HotberthError(textOf(code) as ErrorCode, textOf(message), options)
      : Object.assign(new Error(textOf(message), options), { name: textOf(name) }, code === undefined ? {} : { code });
  if (typeof stack === 'string') error.stack = stack;
  return error;
}

/** `String()` throws for an object that has no prototype, or a `toString` that is no function. */
function textOf(value: unknown): string {
  return (typeof value === 'string' ? value : inspect(value)).slice(0, MAX_TEXT);
}
