import { HotberthError } from '../errors.ts';

/** Bytes, or text to be sent as UTF-8. */
export type Chunk = string | Uint8Array;

export function toBytes(chunk: Chunk): Uint8Array {
  if (typeof chunk === 'string') return Buffer.from(chunk);
  if (chunk instanceof Uint8Array) return chunk;
  throw new HotberthError(
    'ILLEGAL_ARGUMENT',
    `Content must be a string or a Uint8Array, not ${chunk === null ? 'null' : typeof chunk}. Serialise it first.`,
  );
}
