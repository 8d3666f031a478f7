import { HotberthError } from '../../../core/index.ts';
import { http } from '../../builtin.ts';
import { isNamed, namesToken } from '../../head.ts';
import { type HttpResponseView, mayHaveContent } from '../../http-response.ts';

const UNSENDABLE = /[^\t\x20-\x7e\x80-\xff]/;
const NAMES_CHUNKED = /(?:^|,)\s*chunked\s*$/i;
const CONNECTION_LINES = /^(?:connection|keep-alive)[ \t]*:[^\n]*\n/gim;
const IDLE_TIMEOUT = /(\nkeep-alive:[^\r]*?timeout=)\d+/i;
const EMPTY_LAST_LINE = /(?<=\n)\r?\n$/;

/** What decides how a response is framed, besides the response. */
export interface HeadOptions {
  readonly method: string;
  readonly httpVersion: string;
  /** How long the connection may stay unused, in whole seconds. */
  readonly idleSeconds: number;
}

export interface ResponseHead {
  text: string;
  isChunked: boolean;
  keepsAlive: boolean;
}

let date = { second: 0, line: '' };

/**
 * Writes a head as `node:http` would. `length` is that of content which is whole and declares none. Throws for a status
 * or header that cannot be sent.
 */
export function formatResponseHead(
  { status, statusText, headers, trailers }: HttpResponseView,
  length: number | null,
  options: HeadOptions,
  mayKeepAlive: boolean,
): ResponseHead {
  const lines = headers.toFlat();
  const named = { date: false, length: false, trailer: false, connection: false, keepAlive: false };
  let coding: string | null = null;
  let text = statusLine(status, statusText);
  for (let at = 0; at < lines.length; at += 2) {
    const name = lines[at] as string;
    text += headerLine(name, lines[at + 1] as string);
    if (isNamed(name, 'content-length')) named.length = true;
    else if (isNamed(name, 'date')) named.date = true;
    else if (isNamed(name, 'trailer')) named.trailer = true;
    else if (isNamed(name, 'connection')) named.connection = true;
    else if (isNamed(name, 'keep-alive')) named.keepAlive = true;
    else if (isNamed(name, 'transfer-encoding')) coding = lines[at + 1] as string;
  }

  const hasContent = mayHaveContent(options.method, status);
  const mayChunk = options.httpVersion !== '1.0' && options.httpVersion !== '0.9';
  const isFramed = !hasContent || named.length || coding !== null;
  // Without chunks and without keep-alive, the close marks the end.
  const addsLength = !isFramed && length !== null && !trailers && !named.trailer && (mayChunk || mayKeepAlive);
  const addsChunks = !isFramed && !addsLength && mayChunk;
  const isChunked = addsChunks || (hasContent && coding !== null && NAMES_CHUNKED.test(coding));
  const hasEnd = !hasContent || named.length || addsLength || isChunked;
  const saysClose = named.connection && namesToken(lines, 'connection', 'close');
  const keepsAlive = mayKeepAlive && hasEnd && !saysClose;

  if (addsLength) text += `Content-Length: ${length}\r\n`;
  if (!named.date) text += dateLine();
  if (!named.connection) text += keepsAlive ? 'Connection: keep-alive\r\n' : 'Connection: close\r\n';
  if (keepsAlive && !named.keepAlive && options.idleSeconds > 0)
    text += `Keep-Alive: timeout=${options.idleSeconds}\r\n`;
  text += addsChunks ? 'Transfer-Encoding: chunked\r\n\r\n' : '\r\n';
  if (keepsAlive ? named.keepAlive : !saysClose && (named.connection || named.keepAlive))
    text = keepsAlive ? withIdleTimeout(text, options) : withClose(text);
  return { text, isChunked, keepsAlive };
}

/** A head with nothing added: that of a 1xx response, or of a tunnel. */
export function formatBareHead(
  status: number,
  statusText: string | null | undefined,
  lines: readonly string[],
): string {
  return `${statusLine(status, statusText)}${formatLines(lines)}\r\n`;
}

export function formatLines(lines: readonly string[]): string {
  let text = '';
  for (let at = 0; at < lines.length; at += 2) text += headerLine(lines[at] as string, lines[at + 1] as string);
  return text;
}

/**
 * Puts the host's idle timeout in a Keep-Alive header. The host decides it, since a connection outlives releases and
 * serves every app.
 */
export function withIdleTimeout(head: string, { idleSeconds }: HeadOptions): string {
  const found = IDLE_TIMEOUT.exec(head);
  if (found === null) return head;
  const [whole, name = ''] = found;
  return `${head.slice(0, found.index + name.length)}${idleSeconds}${head.slice(found.index + whole.length)}`;
}

export function withClose(head: string): string {
  return head.replace(CONNECTION_LINES, '').replace(EMPTY_LAST_LINE, 'Connection: close\r\n$&');
}

function statusLine(status: number, statusText: string | null | undefined): string {
  if (status === 200 && (statusText ?? 'OK') === 'OK') return 'HTTP/1.1 200 OK\r\n';
  const text = statusText ?? http.STATUS_CODES[status] ?? 'unknown';
  if (Number.isInteger(status) && status <= 999 && !UNSENDABLE.test(text)) return `HTTP/1.1 ${status} ${text}\r\n`;
  throw new HotberthError('ILLEGAL_ARGUMENT', 'A status has three digits, and its text is one line of Latin-1.');
}

function headerLine(name: string, value: string): string {
  http.validateHeaderName(name);
  if (UNSENDABLE.test(value)) http.validateHeaderValue(name, value);
  return `${name}: ${value}\r\n`;
}

function dateLine(): string {
  const second = Math.floor(Date.now() / 1000);
  if (second !== date.second) date = { second, line: `Date: ${new Date(second * 1000).toUTCString()}\r\n` };
  return date.line;
}
