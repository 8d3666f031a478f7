import type { Chunk } from '../content/chunk.ts';
import { HotberthError } from '../errors.ts';
import { HeaderFields, type HeaderFieldsInit } from '../header-fields.ts';
import { Response } from '../response.ts';
import type { Content } from './send-content.ts';

/** A response written as a value: a status, a body, a response with no content, or their parts. The status is 200 unless given. */
export type Reply = number | Chunk | Response | ReplyParts | ResponseWithContent;

interface ReplyParts {
  readonly status?: number;
  readonly headers?: HeaderFieldsInit;
  readonly content?: Content;
}

export interface ResponseWithContent {
  readonly response: Response;
  readonly content: Content;
}

const PARTS = ['status', 'headers', 'content'];

/** Goes by shape, since the reply may come from another copy of this library. */
export function readReply(reply: Reply): ResponseWithContent {
  if (typeof reply === 'number') return { response: new Response(reply), content: null };
  if (typeof reply === 'string')
    return readReply({ headers: { 'Content-Type': 'text/plain; charset=utf-8' }, content: reply });
  if (reply instanceof Uint8Array) return { response: new Response(200), content: reply };
  if (typeof reply === 'object' && reply !== null) {
    if ('response' in reply && isResponse(reply.response)) return { response: reply.response, content: reply.content };
    if (isResponse(reply)) return { response: reply, content: null };
    if (isParts(reply)) {
      const { status = 200, headers, content = null } = reply as ReplyParts;
      return { response: new Response(status, { headers: new HeaderFields(headers) }), content };
    }
  }
  throw new HotberthError(
    'ILLEGAL_ARGUMENT',
    `A reply is a status, text, bytes, a kernel Response or { status, headers, content }, not ${kindOf(reply)}.`,
  );
}

function isResponse(value: object): value is Response {
  return typeof (value as Partial<Response> | null)?.headers?.toFlat === 'function' && 'error' in value;
}

/** Strict, or data that was meant as the body would leave as an empty 200. */
function isParts(value: object): boolean {
  const { status = 200 } = value as { status?: unknown };
  const keys = Object.keys(value);
  return keys.length > 0 && keys.every((key) => PARTS.includes(key)) && typeof status === 'number';
}

function kindOf(value: unknown): string {
  return typeof value === 'object' && value !== null ? `this ${value.constructor?.name ?? 'object'}` : String(value);
}
