import type { Chunk } from '../content/chunk.ts';
import { HotberthError } from '../errors.ts';
import { HeaderFields, type HeaderFieldsInit } from '../header-fields.ts';
import { Response } from '../response.ts';
import type { Content } from './send-content.ts';
import { isStandardResponse, readStandardResponse, type StandardResponse } from './standard-response.ts';

/** A response written as a value: a status, a body, a whole response, or its parts. The status is 200 unless given. */
export type Reply = number | Chunk | Response | StandardResponse | ReplyParts | ResponseWithContent;

interface ReplyParts {
  readonly status?: number;
  readonly headers?: HeaderFieldsInit;
  readonly content?: Content;
  /** In place of `content`: a value to send as JSON, by default with the type `application/json`. */
  readonly json?: unknown;
}

export interface ResponseWithContent {
  readonly response: Response;
  readonly content: Content;
}

const PARTS = ['status', 'headers', 'content', 'json'];

/** Goes by shape, since the reply may come from another copy of this library. */
export function readReply(reply: Reply): ResponseWithContent {
  if (typeof reply === 'number') return { response: new Response(reply), content: null };
  if (typeof reply === 'string')
    return readReply({ headers: { 'Content-Type': 'text/plain; charset=utf-8' }, content: reply });
  if (reply instanceof Uint8Array) return { response: new Response(200), content: reply };
  if (typeof reply === 'object' && reply !== null) {
    if ('response' in reply && isResponse(reply.response)) return { response: reply.response, content: reply.content };
    if (isResponse(reply)) return { response: reply, content: null };
    if (isStandardResponse(reply)) return readStandardResponse(reply);
    if (isParts(reply)) return readParts(reply as ReplyParts);
  }
  throw new HotberthError(
    'ILLEGAL_ARGUMENT',
    `A reply is a status, text, bytes, a Response or { status, headers, content }, not ${kindOf(reply)}. ` +
      'To send data, return { json: data }.',
  );
}

function readParts(parts: ReplyParts): ResponseWithContent {
  const { status = 200, headers, content = null } = parts;
  const response = new Response(status, { headers: new HeaderFields(headers) });
  if (!('json' in parts)) return { response, content };
  if (content !== null) throw new HotberthError('ILLEGAL_ARGUMENT', 'A reply has both "json" and "content". Give one.');
  const text: string | undefined = JSON.stringify(parts.json);
  if (text === undefined) {
    const message = `The "json" of a reply is of type ${typeof parts.json}, which JSON cannot hold. Use null for no value.`;
    throw new HotberthError('ILLEGAL_ARGUMENT', message);
  }
  if (!response.headers.has('Content-Type')) response.headers.add('Content-Type', 'application/json');
  return { response, content: text };
}

function isResponse(value: object): value is Response {
  return typeof (value as Partial<Response> | null)?.headers?.toFlat === 'function' && 'error' in value;
}

/** Any other key is refused. Otherwise data that was meant as the body would be sent as an empty 200. */
function isParts(value: object): boolean {
  const { status = 200 } = value as { status?: unknown };
  const keys = Object.keys(value);
  return keys.length > 0 && keys.every((key) => PARTS.includes(key)) && typeof status === 'number';
}

function kindOf(value: unknown): string {
  return typeof value === 'object' && value !== null ? `this ${value.constructor?.name ?? 'object'}` : String(value);
}
