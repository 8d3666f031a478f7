import { isNamed, namesToken } from '../head.ts';
import type { HeadListener, ParsedHead, Parser, ParserPool } from '../internals/llhttp.ts';

/** These two values stand for a content length that is not known in advance. */
export const CHUNKED = -1;
export const UNTIL_CLOSE = -2;

const CR = 13;
const LF = 10;
const EMPTY_LINE = Buffer.from('\n\r\n');
const ENDS_CHUNKED = /(?:^|,)[ \t]*chunked$/i;

/** llhttp's limit counts names and values only. The shortest header has four more bytes, and padding has no limit. */
const MAX_TEXT_FACTOR = 5;

export interface MessageListener {
  /** `length` is that of the content, `CHUNKED` or `UNTIL_CLOSE`. */
  head(text: string, head: ParsedHead, length: number): void;
  /** The bytes are valid only during the call. */
  content(bytes: Buffer): void;
  messageEnded(trailers: string[] | null): void;
}

/** Bytes that are not HTTP, or whose end two parsers could find in different places. */
export class MalformedMessage extends Error {
  /** llhttp's name for the fault, such as `HPE_HEADER_OVERFLOW`. */
  readonly fault: string;

  constructor(fault: string, reason: string) {
    super(reason);
    this.fault = fault;
  }
}

/**
 * Finds where HTTP/1 messages end, and keeps their bytes. llhttp decides everything, but its binding does not tell at
 * which byte. So it is fed up to one empty line at a time: a head, and chunked content, can end nowhere else.
 */
export class MessageReader implements HeadListener {
  /** Set while the next response answers a HEAD request. */
  expectsNoContent = false;
  readonly #parsers: ParserPool;
  readonly #listener: MessageListener;
  readonly #decodes: boolean;
  #state: 'between' | 'head' | 'counted' | 'chunked' | 'closed' = 'between';
  #parser: Parser | null = null;
  #text = '';
  #head: ParsedHead | null = null;
  #length = 0;
  #ambiguity: string | null = null;
  #owed = 0;
  #lastByte = 0;

  /** With `decodes`, chunked content is given without its framing. */
  constructor(parsers: ParserPool, listener: MessageListener, decodes: boolean) {
    this.#parsers = parsers;
    this.#listener = listener;
    this.#decodes = decodes;
  }

  get isBetweenMessages(): boolean {
    return this.#state === 'between';
  }

  get isInHead(): boolean {
    return this.#state === 'head';
  }

  get isInBody(): boolean {
    return this.#state === 'counted' || this.#state === 'chunked';
  }

  get isInMessage(): boolean {
    return this.isInHead || this.isInBody;
  }

  /** What has come of a head that is unfinished or was refused. */
  get partialHead(): string {
    return this.#text;
  }

  /**
   * Reads a head, or some content, from `start` on, and returns where it stopped. After a `MalformedMessage`, close it.
   */
  read(bytes: Buffer, start: number): number {
    switch (this.#state) {
      case 'counted':
        return this.#readCounted(bytes, start);
      case 'chunked':
        return this.#readChunked(bytes, start);
      case 'closed':
        return bytes.length;
      default:
        return this.#readHead(bytes, start);
    }
  }

  /** Stops reading, and returns the parser to its pool. */
  close(): void {
    this.#state = 'closed';
    this.#giveParserBack(false);
  }

  parsedHead(head: ParsedHead): boolean {
    if (this.#head !== null) this.#ambiguity = 'a head ends without an empty line';
    const { lines, status } = head;
    let length: number | null = null;
    let coding: string | null = null;
    for (let at = 0; at < lines.length; at += 2) {
      if (isNamed(lines[at] as string, 'content-length')) length = Number(lines[at + 1]);
      else if (isNamed(lines[at] as string, 'transfer-encoding')) {
        if (lines[at + 1] === '' || ENDS_CHUNKED.test(coding ?? '')) this.#ambiguity = 'its codings are unclear';
        coding = lines[at + 1] as string;
      }
    }
    if (length !== null && coding !== null) this.#ambiguity = 'it has both a Content-Length and a Transfer-Encoding';
    this.#head = head;
    if (this.#parsers.kind === 'REQUEST') this.#length = coding === null ? (length ?? 0) : CHUNKED;
    else if (this.expectsNoContent || status < 200 || status === 204 || status === 304) this.#length = 0;
    else this.#length = length ?? (ENDS_CHUNKED.test(coding ?? '') ? CHUNKED : UNTIL_CLOSE);
    return this.#length === CHUNKED;
  }

  #readHead(bytes: Buffer, start: number): number {
    // Empty lines may come before a message, and belong to none.
    if (this.#state === 'between' && (bytes[start] === CR || bytes[start] === LF)) return start + 1;
    this.#state = 'head';
    this.#parser ??= this.#parsers.take(this);
    const parser = this.#parser;
    const end = this.#nextStop(bytes, start);
    this.#text += bytes.toString('latin1', start, end);
    this.#execute(parser, bytes, start, end);
    const head = this.#head;
    const text = this.#text;
    if (text.length > MAX_TEXT_FACTOR * this.#parsers.maxHeaderSize)
      this.#refuse('HPE_HEADER_OVERFLOW', 'Header overflow');
    if (head === null) return end;
    if (!text.endsWith('\n\r\n')) this.#ambiguity = 'a head ends without an empty line';
    if (parser.trailers !== null) this.#ambiguity = 'its Transfer-Encoding does not end in chunked';
    if (this.#ambiguity !== null) this.#refuse('HPE_AMBIGUOUS', this.#ambiguity);
    this.#head = null;
    this.#text = '';

    const length = this.#length;
    if (length !== CHUNKED) this.#giveParserBack(head.keepsAlive && !head.hasUpgrade && this.#length !== CHUNKED);
    else if (this.#decodes) parser.decodeContent();
    // llhttp takes a response without a length to last until the close, before it hears that there is no content.
    if (this.expectsNoContent && head.httpVersion === '1.1')
      head.keepsAlive = !namesToken(head.lines, 'connection', 'close');
    this.#owed = length === UNTIL_CLOSE ? Infinity : length;
    this.#state = length === 0 ? 'between' : length === CHUNKED ? 'chunked' : 'counted';
    this.#listener.head(text, head, length);
    if (length === 0 && this.isBetweenMessages) this.#listener.messageEnded(null);
    return end;
  }

  #readCounted(bytes: Buffer, start: number): number {
    const end = Math.min(bytes.length, start + this.#owed);
    this.#owed -= end - start;
    this.#listener.content(slice(bytes, start, end));
    if (this.#owed === 0) this.#end(null);
    return end;
  }

  #readChunked(bytes: Buffer, start: number): number {
    const parser = this.#parser as Parser;
    const end = this.#nextStop(bytes, start);
    this.#execute(parser, bytes, start, end);
    const { trailers } = parser;
    const content = this.#decodes ? parser.takeContent() : slice(bytes, start, end);
    if (content.length > 0) this.#listener.content(content);
    if (trailers !== null) this.#end(trailers.length > 0 ? trailers : null);
    return end;
  }

  #end(trailers: string[] | null): void {
    if (this.#state === 'closed') return;
    this.#state = 'between';
    this.#giveParserBack(false);
    this.#listener.messageEnded(trailers);
  }

  /** Just past the next empty line, also one that began in the bytes before, or else the end of the bytes. */
  #nextStop(bytes: Buffer, start: number): number {
    if (this.#lastByte === CR && bytes[start] === LF) return start + 1;
    if (this.#lastByte === LF && bytes[start] === CR && bytes[start + 1] === LF) return start + 2;
    const at = bytes.indexOf(EMPTY_LINE, start);
    return at === -1 ? bytes.length : at + EMPTY_LINE.length;
  }

  #execute(parser: Parser, bytes: Buffer, start: number, end: number): void {
    this.#lastByte = bytes[end - 1] as number;
    const error: (Error & { code?: string; reason?: string }) | null = parser.execute(slice(bytes, start, end));
    if (error !== null) this.#refuse(error.code ?? 'HPE_INTERNAL', error.reason ?? error.message);
  }

  #refuse(fault: string, reason: string): never {
    throw new MalformedMessage(fault, reason);
  }

  #giveParserBack(isClean: boolean): void {
    if (this.#parser !== null) this.#parsers.giveBack(this.#parser, isClean);
    this.#parser = null;
  }
}

function slice(bytes: Buffer, start: number, end: number): Buffer {
  return end - start === bytes.length ? bytes : bytes.subarray(start, end);
}
