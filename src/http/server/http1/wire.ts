import { type HeaderFields, HotberthError } from '../../../core/index.ts';
import { namesToken } from '../../head.ts';
import { type HttpResponseView, mayHaveContent } from '../../http-response.ts';
import { RelayedResponse } from '../../relay/relayed-response.ts';
import type { ResponseWire } from '../response-writer.ts';
import type { Output } from './output.ts';
import {
  formatBareHead,
  formatLines,
  formatResponseHead,
  type HeadOptions,
  withClose,
  withIdleTimeout,
} from './response-head.ts';

/** Interim responses have no backpressure, so they are left out while this much waits for the client. */
const MAX_UNSENT_INTERIM_BYTES = 1024 * 1024;

/** What becomes of the connection after a response. With `half`, the client may go on sending. */
export type ConnectionOutcome = 'keep' | 'close' | 'half' | 'reset';

export interface WireOwner {
  readonly output: Output;
  readonly idleSeconds: number;
  /** All of the response has gone to the output. */
  wireEnded(wire: Http1Wire, ending: ConnectionOutcome): void;
}

/** Sends one response on an HTTP/1 connection. It buffers its output until the responses before it have ended. */
export class Http1Wire implements ResponseWire, HeadOptions {
  readonly method: string;
  readonly httpVersion: string;
  /** The wire of the next request, if that came before this response had ended. */
  next: Http1Wire | null = null;
  /** The client has sent `Expect: 100-continue`, and may hold its body back until it is told to go on. */
  owesContinue = false;
  isTunnel = false;
  hasBegun = false;
  readonly #owner: WireOwner;
  #keepsAlive: boolean;
  #held: (string | Uint8Array | (() => void))[] | null;
  #heldBytes = 0;
  #isChunking = false;
  #isRelaying = false;
  /** Whether the client could tell that the content is incomplete if the connection just closed. */
  #hasEnd = true;
  #ending: ConnectionOutcome | null = null;

  constructor(owner: WireOwner, method: string, httpVersion: string, keepsAlive: boolean, hasTurn: boolean) {
    this.#owner = owner;
    this.method = method;
    this.httpVersion = httpVersion;
    this.#keepsAlive = keepsAlive;
    this.#held = hasTurn ? null : [];
  }

  get idleSeconds(): number {
    return this.#owner.idleSeconds;
  }

  get backlog(): number {
    return this.#held === null ? this.#owner.output.backlog : this.#heldBytes;
  }

  get isBroken(): boolean {
    return this.#owner.output.isBroken;
  }

  get isSent(): boolean {
    return this.#held === null && this.#owner.output.isClear;
  }

  canRelay(response: HttpResponseView): boolean {
    if (!(response instanceof RelayedResponse)) return false;
    const { framing, status } = response;
    if (framing === 'tunnel') return this.isTunnel;
    const hasContent = framing !== 'none';
    return (framing === 'unclear' || hasContent === mayHaveContent(this.method, status)) && response.fitsContent;
  }

  sendInterim(status: number, headers: readonly string[]): void {
    if (this.httpVersion === '1.0' || this.backlog > MAX_UNSENT_INTERIM_BYTES) return;
    if (status === 100) this.owesContinue = false;
    this.#sendText(formatBareHead(status, null, headers));
  }

  writeHead(response: HttpResponseView, length: number | null, isLast: boolean): void {
    const mayKeepAlive = this.#keepsAlive && !isLast && !this.owesContinue && !this.isTunnel;
    const { text, isChunked, keepsAlive } = formatResponseHead(response, length, this, mayKeepAlive);
    this.#isChunking = isChunked;
    this.#keepsAlive = keepsAlive;
    this.#hasEnd = keepsAlive || isChunked || response.headers.has('content-length');
    this.hasBegun = true;
    this.#sendText(text);
  }

  writeRawHead(response: HttpResponseView, isLast: boolean): void {
    const isRelayed = response instanceof RelayedResponse;
    let text = isRelayed
      ? response.text
      : formatBareHead(response.status, response.statusText, response.headers.toFlat());
    if (isRelayed && !this.isTunnel) text = this.#withConnectionHeaders(text, response, isLast);
    this.#isRelaying = isRelayed;
    this.hasBegun = true;
    this.#sendText(text);
  }

  /** An answer of the server's own, with nothing but a head, after which the connection closes. */
  refuse(status: number): void {
    this.#sendText(formatBareHead(status, null, ['Connection', 'close']));
    this.#end('close');
  }

  write(chunk: Uint8Array, sent?: () => void): void {
    if (sent !== undefined) this.onceSent(sent);
    if (chunk.length === 0) return;
    if (this.#isChunking) this.#sendText(`${chunk.length.toString(16)}\r\n`);
    if (this.#held === null) this.#owner.output.sendBytes(chunk, this.#isRelaying);
    else this.#hold(this.#isRelaying ? Buffer.from(chunk) : chunk);
    if (this.#isChunking) this.#sendText('\r\n');
  }

  end(chunk: Uint8Array, trailers: HeaderFields | null): void {
    const lastChunk = this.#isChunking ? `0\r\n${formatLines(trailers?.toFlat() ?? [])}\r\n` : '';
    this.write(chunk);
    if (lastChunk !== '') this.#sendText(lastChunk);
    if (this.isTunnel) this.#end(this.#isRelaying ? 'half' : 'close');
    else this.#end(this.#keepsAlive ? 'keep' : 'close');
  }

  onceSent(listener: () => void): void {
    if (this.#held === null) this.#owner.output.whenSent(listener);
    else this.#held.push(listener);
  }

  /** Content that ends with the connection would look whole after an orderly close. */
  cut(): void {
    this.#end(this.#hasEnd ? 'close' : 'reset');
  }

  /** The response before this one has ended. */
  takeTurn(): void {
    const { output } = this.#owner;
    const held = this.#held ?? [];
    this.#held = null;
    for (const item of held) {
      if (typeof item === 'string') output.sendText(item);
      else if (typeof item === 'function') output.whenSent(item);
      else output.sendBytes(item, false);
    }
    if (this.#ending !== null) this.#owner.wireEnded(this, this.#ending);
  }

  #withConnectionHeaders(text: string, response: RelayedResponse, isLast: boolean): string {
    const { framing, status, isIntact } = response;
    if (!this.canRelay(response)) {
      throw new HotberthError('ILLEGAL_ARGUMENT', "A response's status or length was changed after it had been sent.");
    }
    const saysKeepAlive =
      response.keepsAlive && (isIntact || !namesToken(response.headers.toFlat(), 'connection', 'close'));
    this.#keepsAlive &&= saysKeepAlive && !isLast;
    this.#hasEnd = framing !== 'close' && framing !== 'unclear';
    const mustSayClose = framing === 'unclear' ? status !== 101 : saysKeepAlive && isLast;
    return mustSayClose ? withClose(text) : withIdleTimeout(text, this);
  }

  #sendText(text: string): void {
    if (this.#held === null) this.#owner.output.sendText(text);
    else this.#hold(text);
  }

  #hold(item: string | Uint8Array): void {
    this.#held?.push(item);
    this.#heldBytes += item.length;
  }

  #end(ending: ConnectionOutcome): void {
    if (this.#ending !== null) return;
    this.#ending = ending;
    if (this.#held === null) this.#owner.wireEnded(this, ending);
  }
}
