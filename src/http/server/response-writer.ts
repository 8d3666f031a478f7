import {
  type ContentChannel,
  codeOf,
  type HeaderFields,
  HotberthError,
  type OptionalCompletion,
  type Response,
  toError,
} from '../../core/index.ts';
import { http } from '../builtin.ts';
import { type HttpResponseView, mayHaveContent } from '../http-response.ts';
import { RelayedResponse } from '../relay/relayed-response.ts';
import { declaredLength, wrongLength } from './content-length.ts';

/** A writer that ignores its completions is cut off when this much waits for the client. */
const MAX_UNSENT_BYTES = 64 * 1024 * 1024;

const NO_BYTES = new Uint8Array(0);

/** How one version of HTTP puts a response on the wire. */
export interface ResponseWire {
  readonly method: string;
  /** Bytes that wait for the client. */
  readonly backlog: number;
  /** Node reports success for what a dying connection threw away. The close that follows fails it instead. */
  readonly isBroken: boolean;
  /** Whether all that it was given has left. If not, `onceSent` tells when. */
  readonly isSent: boolean;
  /** An upgrade has been taken, so what follows the head is not HTTP. */
  readonly isTunnel: boolean;
  /** Whether it can send `response` in the bytes that an app wrote. */
  canRelay(response: HttpResponseView): boolean;
  sendInterim(status: number, headers: readonly string[]): void;
  /** `length` is that of content which is whole and declares none. After a throw, it can take another head. */
  writeHead(response: HttpResponseView, length: number | null, isLast: boolean): void;
  /** Takes the place of `writeHead` for content that is already framed, or is not HTTP. */
  writeRawHead(response: HttpResponseView, isLast: boolean): void;
  write(chunk: Uint8Array, sent?: (error?: Error | null) => void): void;
  /** Throws, having sent nothing, for a trailer that cannot be carried. */
  end(chunk: Uint8Array, trailers: HeaderFields | null): void;
  onceSent(listener: () => void): void;
  /** Shows the client that the response is incomplete, or that none will come. */
  cut(): void;
}

export interface WriterOwner {
  readonly isOnLastResponse: boolean;
  responseEnded(): void;
  /** Some of the response has left, and the rest never will. */
  responseCut(error: Error): void;
  /** The response cannot be sent as it is, and nothing of it has left. */
  responseFailed(error: Error): void;
}

/**
 * Writes one response. The first chunk is held to the end of the tick: if the content is closed by then, the response
 * leaves in one packet with a Content-Length. What an app's own server has framed is passed on as it comes.
 */
export class ResponseWriter implements ContentChannel {
  readonly #wire: ResponseWire;
  readonly #response: HttpResponseView;
  readonly #owner: WriterOwner;
  #state: 'fresh' | 'holding' | 'streaming' | 'ended' | 'dropped' = 'fresh';
  /** Why the writes of a dropped response fail; null if they are quietly discarded. */
  #failure: Error | null = null;
  #held: Uint8Array = NO_BYTES;
  #heldCompletion: OptionalCompletion;
  #unsettled: OptionalCompletion[] | null = null;
  /** What a declared Content-Length still promises; null if there is none. */
  #owedBytes: number | null = null;
  #isRaw = false;

  constructor(wire: ResponseWire, response: Response, owner: WriterOwner) {
    this.#wire = wire;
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

  get isRelay(): boolean {
    return this.#wire.canRelay(this.#response);
  }

  write(chunk: Uint8Array, completion?: OptionalCompletion): void {
    if (this.#state === 'fresh') this.#beginIfRaw();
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

  close(completion?: OptionalCompletion): void {
    if (this.#state === 'fresh') this.#beginIfRaw();
    const state = this.#state;
    if (state === 'fresh' || state === 'holding') this.#sendWhole(completion);
    else if (state === 'streaming') this.#end(NO_BYTES, completion);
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
    writer.#held = NO_BYTES;
    writer.#heldCompletion = null;
    writer.#state = 'streaming';
    writer.#stream(chunk, completion);
  }

  get #hasContent(): boolean {
    return this.#isRaw || this.#wire.isTunnel || mayHaveContent(this.#wire.method, this.#response.status);
  }

  #beginIfRaw(): void {
    const response = this.#response;
    if (!isVerbatim(response) && !(this.#wire.isTunnel && response.error === null)) return;
    try {
      this.#wire.writeRawHead(response, this.#owner.isOnLastResponse);
      this.#isRaw = true;
      this.#state = 'streaming';
    } catch (error) {
      this.#refuse(toError(error));
    }
  }

  #sendWhole(completion: OptionalCompletion): void {
    const { error, headers, status } = this.#response;
    let content = this.#held;
    if (error !== null && this.#state === 'fresh' && !headers.has('content-length')) {
      // The kind of error only: its message may reveal internals to the client.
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
    const response = this.#response;
    try {
      // The client would go on waiting for the real response.
      if (!(response.status >= 200)) {
        throw new HotberthError('ILLEGAL_ARGUMENT', `A response needs a status from 200, not ${response.status}.`);
      }
      const hasContent = this.#hasContent;
      const declared = hasContent ? declaredLength(response.headers) : null;
      if (wholeLength !== null && declared !== null && declared !== wholeLength) throw wrongLength();
      this.#wire.writeHead(
        response,
        hasContent && declared === null ? wholeLength : null,
        this.#owner.isOnLastResponse,
      );
      this.#owedBytes = declared;
      return true;
    } catch (error) {
      this.#refuse(toError(error));
      return false;
    }
  }

  #stream(chunk: Uint8Array, completion: OptionalCompletion): void {
    const wire = this.#wire;
    if (this.#state !== 'streaming') settle(completion, this.#failure);
    else if (wire.backlog > MAX_UNSENT_BYTES) {
      this.#expect(completion);
      this.#cut(new HotberthError('LIMIT_EXCEEDED', 'Over 64 MiB wait for the client. Wait for write completions.'));
    } else if (isVerbatim(this.#response)) {
      wire.write(chunk);
      // A relay writes in a loop, so it can go on at once. Any other producer might recurse without end.
      if (wire.isSent && !this.#unsettled?.length) completion?.completed();
      else wire.onceSent(this.#expect(completion));
    } else if (chunk.length === 0 || !this.#hasContent) setImmediate(this.#expect(completion));
    else {
      const sent = this.#expect(completion);
      if (this.#isWithinLength(chunk, false)) wire.write(chunk, sent);
      else this.#cut(wrongLength());
    }
  }

  #end(chunk: Uint8Array, completion: OptionalCompletion, chunkCompletion?: OptionalCompletion): void {
    const wire = this.#wire;
    try {
      if (!this.#isWithinLength(chunk, true)) throw wrongLength();
      wire.end(this.#hasContent ? chunk : NO_BYTES, this.#response.trailers ?? null);
    } catch (error) {
      this.#cut(toError(error));
      settle(chunkCompletion, this.#failure);
      settle(completion, this.#failure);
      return;
    }
    this.#state = 'ended';
    if (wire.isSent && !this.#unsettled?.length) {
      this.#owner.responseEnded();
      chunkCompletion?.completed();
      completion?.completed();
    } else {
      this.#unsettled ??= [];
      const unsettled = this.#unsettled;
      unsettled.push(chunkCompletion, completion);
      wire.onceSent(() => {
        if (wire.isBroken) return;
        this.#owner.responseEnded();
        // All of them: a callback that is still to come may find the connection closed, and settle nothing.
        for (const waiting of unsettled.splice(0)) waiting?.completed();
      });
    }
  }

  /**
   * Content that does not match its Content-Length would be read as part of the next response, so it is cut instead.
   */
  #isWithinLength(chunk: Uint8Array, isLast: boolean): boolean {
    if (this.#owedBytes === null) return true;
    this.#owedBytes -= chunk.length;
    return isLast ? this.#owedBytes === 0 : this.#owedBytes >= 0;
  }

  /** Queues `completion` for `drop`, since Node forgets the callbacks of a connection that closes. */
  #expect(completion: OptionalCompletion): (error?: Error | null) => void {
    this.#unsettled ??= [];
    const unsettled = this.#unsettled;
    unsettled.push(completion);
    // After an error the connection closes, and that fails whatever is left.
    return (error) => void (error || this.#wire.isBroken || unsettled.shift()?.completed());
  }

  #refuse(error: Error): void {
    this.drop(error);
    this.#owner.responseFailed(error);
  }

  #cut(error: Error): void {
    this.drop(error);
    this.#wire.cut();
    this.#owner.responseCut(error);
  }
}

function isVerbatim(response: HttpResponseView): boolean {
  return response instanceof RelayedResponse && response.isVerbatim;
}

function settle(completion: OptionalCompletion, failure: Error | null): void {
  if (failure === null) completion?.completed();
  else completion?.failed(failure);
}
