import { HotberthError } from '../../core/index.ts';
import { mayHaveContent } from '../http-response.ts';
import type { ParsedHead } from '../internals/llhttp.ts';
import { MAX_RESPONSE_HEAD_BYTES, RESPONSE_PARSERS } from '../relay/deliver.ts';
import {
  CHUNKED,
  MalformedMessage,
  type MessageListener,
  MessageReader,
  UNTIL_CLOSE,
} from '../relay/message-reader.ts';
import { type Framing, hasStatusLine, RelayedResponse } from '../relay/relayed-response.ts';

const END_OF_HEAD = /\n\r?\n/;
const START_OF_HEAD = 'HTTP/';

export interface OutputListener {
  interim(status: number, lines: string[]): void;
  response(response: RelayedResponse): void;
  /** In the app's own framing. The bytes are valid only during the call. */
  content(bytes: Buffer): void;
  responseEnded(): void;
}

/**
 * Finds the responses in what an app writes to a socket. Where llhttp cannot, because the app has left HTTP or has
 * written a head that it refuses, all the rest is one response, which lasts as long as the socket.
 */
export class OutputReader implements MessageListener {
  readonly #listener: OutputListener;
  readonly #reader: MessageReader = new MessageReader(RESPONSE_PARSERS, this, false);
  #isInterim = false;
  #rest: { framing: 'unclear' | 'tunnel'; head: string | null } | null = null;

  constructor(listener: OutputListener) {
    this.#listener = listener;
  }

  /** Reads some of `bytes` from `start` on, and returns where it stopped. Throws if they are not HTTP at all. */
  read(bytes: Buffer, start: number, method: string): number {
    if (this.#rest !== null) return this.#readRest(this.#rest, bytes, start);
    const reader = this.#reader;
    const before = reader.partialHead;
    reader.expectsNoContent = method === 'HEAD';
    try {
      return reader.read(bytes, start);
    } catch (error) {
      if (!(error instanceof MalformedMessage)) throw error;
      if (reader.isInBody) throw notHttp(error);
      this.#giveUpFraming('unclear', before);
      return start;
    }
  }

  becomeTunnel(): void {
    this.#giveUpFraming('tunnel', '');
  }

  /** The app will write no more. What looked like the start of a head is passed on as it is. */
  close(): void {
    const { isInHead, partialHead } = this.#reader;
    const rest = isInHead ? this.#giveUpFraming('unclear', partialHead) : this.#rest;
    this.#reader.close();
    if (!rest?.head) return;
    if (rest.framing === 'tunnel') this.#beginRest(rest, 0);
    else if (hasStatusLine(rest.head)) this.#beginRest(rest, rest.head.length);
  }

  head(text: string, { status, lines, keepsAlive }: ParsedHead, length: number): void {
    this.#isInterim = status >= 100 && status < 200 && status !== 101;
    if (this.#isInterim) this.#listener.interim(status, lines);
    else if (status < 200) this.#beginRest(this.#giveUpFraming('unclear', text), text.length);
    else {
      const hasContent = !this.#reader.expectsNoContent && mayHaveContent('GET', status);
      this.#listener.response(new RelayedResponse(text, hasContent ? framingOf(length) : 'none', keepsAlive));
    }
  }

  content(bytes: Buffer): void {
    this.#listener.content(bytes);
  }

  messageEnded(): void {
    if (!this.#isInterim) this.#listener.responseEnded();
  }

  #giveUpFraming(framing: 'unclear' | 'tunnel', head: string): { framing: 'unclear' | 'tunnel'; head: string | null } {
    this.#reader.close();
    this.#rest = { framing, head };
    return this.#rest;
  }

  #readRest(rest: { framing: Framing; head: string | null }, bytes: Buffer, start: number): number {
    if (rest.head === null) {
      this.#listener.content(bytes.subarray(start));
      return bytes.length;
    }
    const text = rest.head + bytes.toString('latin1', start);
    const end = END_OF_HEAD.exec(text);
    const mayBeHead = START_OF_HEAD.startsWith(text.slice(0, START_OF_HEAD.length));
    rest.head = text;
    if (end !== null && hasStatusLine(text)) this.#beginRest(rest, end.index + end[0].length);
    else if (end !== null || !mayBeHead || text.length > MAX_RESPONSE_HEAD_BYTES) {
      if (rest.framing !== 'tunnel') throw notHttp();
      this.#beginRest(rest, 0);
    }
    return bytes.length;
  }

  #beginRest(rest: { framing: Framing; head: string | null }, headLength: number): void {
    const text = rest.head ?? '';
    rest.head = null;
    this.#listener.response(new RelayedResponse(text.slice(0, headLength), rest.framing, false));
    if (text.length > headLength) this.#listener.content(Buffer.from(text.slice(headLength), 'latin1'));
  }
}

function framingOf(length: number): Framing {
  return length === CHUNKED ? 'chunked' : length === UNTIL_CLOSE ? 'close' : 'length';
}

function notHttp(cause?: Error): HotberthError {
  return new HotberthError('UPSTREAM_FAILED', 'The app wrote a response that is not HTTP.', { cause });
}
