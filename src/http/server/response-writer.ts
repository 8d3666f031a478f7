import type { ServerResponse } from 'node:http';
import type { CompletionHandler, ContentChannel } from '../../core/content/channel.ts';
import { codeOf, HotberthError, toError } from '../../core/errors.ts';
import type { Response } from '../../core/response.ts';
import { http } from '../builtin.ts';
import { type HttpResponseView, mayHaveContent } from '../http-response.ts';
import { cutConnection } from './cut-connection.ts';
import { addTrailers, writeHead, wrongLength } from './response-head.ts';

/** A writer that ignores its completions is cut off when this much waits for the client. */
const MAX_UNSENT_BYTES = 64 * 1024 * 1024;

/** Up to this size a body is sent in one string with its head, which is faster than two buffers. */
const MAX_JOINED_BYTES = 2048;

const NOTHING = new Uint8Array(0);

type Completion = CompletionHandler | null | undefined;

/** What `flushHeaders` calls, but on Node 20 without the encoding, which garbles header bytes beyond ASCII. */
type Flushable = ServerResponse & { _send(data: string, encoding: string): void };

export interface WriterOwner {
  readonly isOnLastResponse: boolean;
  /** The response is written, or never will be. */
  responseEnded(): void;
  /** The response cannot be sent as it is, and nothing of it has left. */
  responseFailed(error: Error): void;
}

/**
 * Writes one response to `node:http`. The first chunk is held to the end of the tick: if the content is closed by
 * then, the response leaves in one packet with a Content-Length.
 */
export class ResponseWriter implements ContentChannel {
  readonly #target: ServerResponse;
  readonly #response: HttpResponseView;
  readonly #owner: WriterOwner;
  #state: 'fresh' | 'holding' | 'streaming' | 'ended' | 'dropped' = 'fresh';
  /** Why the writes of a dropped response fail; null if they are quietly discarded. */
  #failure: Error | null = null;
  #held: Uint8Array = NOTHING;
  #heldCompletion: Completion;
  #unsettled: Completion[] | null = null;
  /** What a declared Content-Length still promises; null if there is none. */
  #owedBytes: number | null = null;

  constructor(target: ServerResponse, response: Response, owner: WriterOwner) {
    this.#target = target;
    this.#response = response;
    this.#owner = owner;
  }

  /** True from the first write or close on: the response can no longer be replaced by another. */
  get isCommitted(): boolean {
    return this.#state !== 'fresh' && this.#state !== 'dropped';
  }

  get isDiscarding(): boolean {
    return this.#state === 'dropped' ? this.#failure === null : !this.#hasContent;
  }

  write(chunk: Uint8Array, completion?: Completion): void {
    if (this.#state === 'fresh') {
      this.#state = 'holding';
      this.#held = chunk;
      this.#heldCompletion = completion;
      process.nextTick(ResponseWriter.#beginStreaming, this);
      return;
    }
    ResponseWriter.#beginStreaming(this);
    this.#stream(chunk, completion);
  }

  close(completion?: Completion): void {
    const state = this.#state;
    if (state === 'fresh' || state === 'holding') this.#sendWhole(completion);
    else if (state === 'streaming') this.#end(NOTHING, completion);
    else settle(completion, this.#failure);
  }

  onError(error: Error): void {
    if (this.#state === 'fresh') this.#refuse(error);
    else if (this.#state === 'holding' || this.#state === 'streaming') {
      ResponseWriter.#beginStreaming(this);
      this.#cut(error);
    }
    // Only the close follows, and a writer need not be told of its own error.
    this.#failure = null;
  }

  /** Sends nothing more. With a `failure`, what is unsettled or written later fails; without, it is discarded. */
  drop(failure: Error | null): void {
    if (this.#state === 'dropped') return;
    const unsettled = [this.#heldCompletion, ...(this.#unsettled?.splice(0) ?? [])];
    this.#heldCompletion = null;
    this.#state = 'dropped';
    this.#failure = failure;
    for (const completion of unsettled) settle(completion, failure);
  }

  static #beginStreaming(writer: ResponseWriter): void {
    if (writer.#state !== 'holding' || !writer.#writeHead(null)) return;
    const chunk = writer.#held;
    const completion = writer.#heldCompletion;
    writer.#held = NOTHING;
    writer.#heldCompletion = null;
    writer.#state = 'streaming';
    if (chunk.length === 0 || !writer.#hasContent) (writer.#target as Flushable)._send('', 'latin1');
    writer.#stream(chunk, completion);
  }

  get #hasContent(): boolean {
    return mayHaveContent(this.#target.req.method ?? 'GET', this.#response.status);
  }

  /** `node:http` reports success for what a dying socket threw away. The close that follows fails it instead. */
  get #isBroken(): boolean {
    const { socket } = this.#target.req;
    return socket.destroyed || socket.errored !== null;
  }

  #sendWhole(completion: Completion): void {
    const { error, headers, status } = this.#response;
    let content = this.#held;
    if (error !== null && this.#state === 'fresh' && !headers.has('content-length')) {
      // The kind of error only: its message may tell a stranger too much.
      content = Buffer.from(`${status} ${http.STATUS_CODES[status] ?? 'Error'} (${codeOf(error) ?? error.name})\n`);
      headers.put('Content-Type', 'text/plain; charset=utf-8');
      headers.put('X-Content-Type-Options', 'nosniff');
    }
    if (!this.#writeHead(content.length)) {
      settle(completion, this.#failure);
      return;
    }
    const heldCompletion = this.#heldCompletion;
    this.#heldCompletion = null;
    this.#end(content, completion, heldCompletion);
  }

  #writeHead(wholeLength: number | null): boolean {
    try {
      if (this.#owner.isOnLastResponse) this.#target.shouldKeepAlive = false;
      this.#owedBytes = writeHead(this.#target, this.#response, wholeLength);
      return true;
    } catch (error) {
      this.#refuse(toError(error));
      return false;
    }
  }

  #stream(chunk: Uint8Array, completion: Completion): void {
    if (this.#state !== 'streaming') settle(completion, this.#failure);
    // Not at once: a producer that is never made to wait would keep the event loop to itself.
    else if (chunk.length === 0 || !this.#hasContent) setImmediate(this.#expect(completion));
    else {
      const sent = this.#expect(completion);
      if (this.#target.writableLength > MAX_UNSENT_BYTES) {
        this.#cut(new HotberthError('LIMIT_EXCEEDED', 'Over 64 MiB wait for the client. Wait for write completions.'));
      } else if (this.#account(chunk, false)) this.#target.write(chunk, sent);
    }
  }

  #end(chunk: Uint8Array, completion: Completion, chunkCompletion?: Completion): void {
    const target = this.#target;
    if (!this.#addTrailers() || !this.#account(chunk, true)) {
      settle(chunkCompletion, this.#failure);
      settle(completion, this.#failure);
      return;
    }
    this.#state = 'ended';
    if (chunk.length === 0) target.end();
    else if (chunk.length > MAX_JOINED_BYTES || !Buffer.isBuffer(chunk)) target.end(chunk);
    else target.end(chunk.toString('latin1'), 'latin1');

    if (target.writableLength === 0 && !this.#unsettled?.length) {
      this.#owner.responseEnded();
      chunkCompletion?.completed();
      completion?.completed();
    } else {
      const chunkSent = this.#expect(chunkCompletion);
      const closed = this.#expect(completion);
      target.once('finish', () => {
        if (this.#isBroken) return;
        this.#owner.responseEnded();
        chunkSent();
        closed();
      });
    }
  }

  #addTrailers(): boolean {
    try {
      if (this.#response.trailers) addTrailers(this.#target, this.#response.trailers);
      return true;
    } catch (error) {
      this.#cut(toError(error));
      return false;
    }
  }

  /** Content that belies its Content-Length would be read as part of the next response, so it is cut instead. */
  #account(chunk: Uint8Array, isLast: boolean): boolean {
    if (this.#owedBytes === null) return true;
    this.#owedBytes -= chunk.length;
    if (isLast ? this.#owedBytes === 0 : this.#owedBytes >= 0) return true;
    this.#cut(wrongLength());
    return false;
  }

  /** Queues `completion` for `drop`, since `node:http` forgets the callbacks of a socket that closes. */
  #expect(completion: Completion): (error?: Error | null) => void {
    this.#unsettled ??= [];
    const unsettled = this.#unsettled;
    unsettled.push(completion);
    // After an error the connection closes, and that fails whatever is left.
    return (error) => void (error || this.#isBroken || unsettled.shift()?.completed());
  }

  #refuse(error: Error): void {
    this.drop(error);
    this.#owner.responseFailed(error);
  }

  #cut(error: Error): void {
    this.drop(error);
    cutConnection(this.#target, this.#owedBytes !== null);
    this.#owner.responseEnded();
  }
}

function settle(completion: Completion, failure: Error | null): void {
  if (failure === null) completion?.completed();
  else completion?.failed(failure);
}
