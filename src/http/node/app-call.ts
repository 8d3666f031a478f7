import {
  abortContent,
  type CompletionHandler,
  type ContentChannel,
  codeOf,
  HotberthError,
  NullContent,
  type Request,
  type ResponseHandler,
  respondEmpty,
} from '../../core/index.ts';
import { errorResponse } from '../error-response.ts';
import type { HttpView } from '../http-request.ts';
import { deliver } from '../relay/deliver.ts';
import type { RelayedResponse } from '../relay/relayed-response.ts';
import { RequestSerializer, type RequestSink } from './request-serializer.ts';

const NO_BYTES = new Uint8Array(0);

/**
 * With this much unsettled the app has to wait. Each write counts for more than its bytes, since tiny ones cost too.
 */
const MAX_UNSETTLED_BYTES = 64 * 1024;
const WRITE_OVERHEAD = 512;

export interface CallOwner extends RequestSink {
  /** The recipient has room again. */
  passOutput(): void;
  abort(reason: Error): void;
}

/** One request on a virtual connection, and its response on the way to the recipient. */
export class AppCall implements CompletionHandler {
  readonly request: Request;
  readonly view: HttpView;
  readonly serializer: RequestSerializer;
  response: RelayedResponse | null = null;
  isSent = false;
  isAnswered = false;
  /** Whether the app's server has emitted this request. */
  isAnnounced = false;
  readonly #recipient: ResponseHandler;
  readonly #owner: CallOwner;
  #content: ContentChannel = NullContent;
  #stopListening: (() => void) | null = null;
  #hasWritten = false;
  #unsettled = 0;
  #unsettledBytes = 0;

  constructor(request: Request, view: HttpView, recipient: ResponseHandler, owner: CallOwner) {
    this.request = request;
    this.view = view;
    this.serializer = new RequestSerializer(request, view, owner);
    this.#recipient = recipient;
    this.#owner = owner;
  }

  get hasRoom(): boolean {
    return this.#unsettledBytes < MAX_UNSETTLED_BYTES;
  }

  listenForCancel(): void {
    this.#stopListening = this.request.onCancel((reason) => this.#owner.abort(reason));
  }

  respond(response: RelayedResponse): void {
    this.response = response;
    const content = deliver(response, this.#recipient);
    // The recipient cancelled before it gave its channel, so `fail` could not end that.
    if (this.isAnswered) abortContent(content, new HotberthError('CANCELLED', 'The request was cancelled.'));
    else this.#content = content;
  }

  write(bytes: Uint8Array): void {
    this.#hasWritten = true;
    this.#unsettled++;
    this.#unsettledBytes += bytes.length + WRITE_OVERHEAD;
    this.#content.write(bytes, this);
  }

  /** The app has flushed its head early, so the client must get it early. */
  flushHead(): void {
    if (this.response !== null && !this.#hasWritten) this.write(NO_BYTES);
  }

  endResponse(): void {
    this.isAnswered = true;
    this.#content.close(this);
  }

  /** Ends the call: with an error response if none has begun, and otherwise by cutting the response. */
  fail(reason: Error): void {
    this.release();
    if (this.isAnswered) return;
    this.isAnswered = true;
    if (this.response === null) respondEmpty(this.#recipient, errorResponse(reason));
    else abortContent(this.#content, reason);
    // After a half-close, the client counts as gone once the app has closed its socket too.
    if (codeOf(reason) === 'CANCELLED') this.request.cancel(reason);
  }

  release(): void {
    this.#stopListening?.();
    this.serializer.detach();
  }

  completed(): void {
    if (this.isAnswered || --this.#unsettled > 0) return;
    this.#unsettledBytes = 0;
    this.#owner.passOutput();
  }

  /** A failure after the response has ended is ignored, since the socket may be serving another request. */
  failed(error: Error): void {
    if (!this.isAnswered) this.#owner.abort(error);
  }
}
