import {
  type CompletionHandler,
  type ContentChannel,
  type CurrentContainer,
  HotberthError,
  NullContent,
  type Request,
  type Response,
  type ResponseHandler,
  reportFault,
  respondEmpty,
  toError,
} from '../core/index.ts';
import {
  type ClientWatcher,
  errorResponse,
  HttpRequest,
  type Inbound,
  type InterimSink,
  RelayedResponse,
  type RequestHeadText,
} from '../http/index.ts';
import { Frame } from './frame.ts';
import { encodeInterim, encodeResponse, type RequestHead } from './heads.ts';
import type { ImportedClient } from './imported-clients.ts';
import { LinkStream } from './link-stream.ts';
import { encodeRelayedResponse } from './relayed-heads.ts';

/** Decides what becomes of the requests that come over a link. */
export interface Acceptor {
  /** The container or parent for the request. A throw refuses it. */
  originOf(head: RequestHead): CurrentContainer | Request;
  /** Connects the request, which the caller releases. */
  connect(request: HttpRequest, responseHandler: ResponseHandler): ContentChannel;
}

/** A request that came over a link. */
export class LinkedRequest extends HttpRequest {
  /** The id of the stream on which it came. */
  stream = 0;
}

/** What the executive's server knows of a request, at this end of the link. */
class LinkedInbound implements Inbound {
  readonly client: ImportedClient;
  readonly ordinal: number;
  readonly head: RequestHeadText | null;
  /** Always false: the executive's end of the stream limits a queued response. */
  readonly isQueued = false;
  offersUpgrade: boolean;
  isRelayed = false;
  outlivesHalfClose = false;
  readonly #stream: CalleeStream;

  constructor(stream: CalleeStream, client: ImportedClient, { ordinal, text, offersUpgrade }: RequestHead) {
    this.#stream = stream;
    this.client = client;
    this.ordinal = ordinal;
    this.head = text;
    this.offersUpgrade = offersUpgrade;
  }

  decideUpgrade(isTaken: boolean): void {
    if (this.offersUpgrade) this.#stream.sendUpgradeDecision(isTaken);
    this.offersUpgrade = false;
  }
}

/** The end of a stream at which a request enters the process, and becomes a kernel request again. */
export class CalleeStream extends LinkStream implements ResponseHandler, InterimSink, ClientWatcher {
  #request: HttpRequest | null = null;
  #isAnswerable = true;
  /** A relayed response, whose head waits for its first content: only that shows in which form the content comes. */
  #unsent: RelayedResponse | null = null;
  #isRelay = false;
  #watched: ImportedClient | null = null;

  get isRelay(): boolean {
    return this.#isRelay;
  }

  accept(head: RequestHead, client: ImportedClient | null, acceptor: Acceptor): void {
    const { uri, method, target, httpVersion, headers, isUpgrade } = head;
    const inbound = client && new LinkedInbound(this, client, head);
    const connection = client?.info ?? head.connection;
    const options = { method, target, httpVersion, connection, headers, isUpgrade, inbound, interimSink: this };
    if (head.isQueued) this.awaitWindow();
    try {
      const request = new LinkedRequest(acceptor.originOf(head), uri, options);
      request.stream = this.id;
      this.#request = this.incoming = request;
      this.attach(acceptor.connect(request, this));
      if (!request.answersExpect && headers.containsIgnoreCase('expect', '100-continue')) this.sendInterim(100, []);
    } catch (error) {
      this.sink = NullContent;
      const response = errorResponse(toError(error));
      if (response.status === 500) reportFault(`${this.#request ?? 'A request'} failed.`, error);
      if (this.#isAnswerable) respondEmpty(this, response);
    } finally {
      this.#request?.release();
    }
    if (inbound !== null) this.#applyRelayDefaults(inbound, isUpgrade);
  }

  handleResponse(response: Response): ContentChannel {
    if (this.#isAnswerable && response instanceof RelayedResponse && response.fitsContent) {
      this.#unsent = response;
      this.#isRelay = true;
    } else if (this.#isAnswerable) this.owner.writer.text(Frame.Response, this.id, encodeResponse(response));
    this.#isAnswerable = false;
    this.outgoing = response as { trailers?: null };
    return this;
  }

  override write(chunk: Uint8Array, completion?: CompletionHandler | null): void {
    this.#sendHead();
    super.write(chunk, completion);
  }

  override close(completion?: CompletionHandler | null): void {
    this.#sendHead();
    super.close(completion);
  }

  override onError(error: Error): void {
    this.#sendHead();
    super.onError(error);
  }

  sendUpgradeDecision(isTaken: boolean): void {
    this.owner.writer.text(Frame.Upgrade, this.id, `${isTaken}`);
  }

  /** The client has most likely left. The handler gets one more turn, for what it can answer at once. */
  clientEnded(): void {
    setImmediate(() => {
      const isTunnel = this.#request?.isUpgrade && (this.outgoing as Response | null)?.status === 101;
      if (!isTunnel) this.reset(new HotberthError('CANCELLED', 'The client closed the connection.'));
    });
  }

  /** The other end resets the stream. */
  clientClosed(): void {}

  sendInterim(status: number, headers: readonly string[]): void {
    if (this.#isAnswerable) this.owner.writer.text(Frame.Interim, this.id, encodeInterim(status, headers));
  }

  protected override forget(): void {
    this.#watched?.unwatch(this);
    super.forget();
  }

  protected receiveHead(): void {
    throw new HotberthError('LINK_PROTOCOL', 'A response came over the link from the end that made the request.');
  }

  protected failed(reason: Error): void {
    this.#isAnswerable = false;
    this.#request?.cancel(reason);
  }

  /** A handler that wants no more of the request still owes its response. */
  protected sinkFailed(): void {}

  /**
   * The executive assumes that the handler decides upgrades and handles a half-close. This does both for a handler that
   * does not.
   */
  #applyRelayDefaults(inbound: LinkedInbound, isUpgrade: boolean): void {
    if (!inbound.isRelayed && !isUpgrade) inbound.decideUpgrade(false);
    if (inbound.outlivesHalfClose || this.isOver) return;
    this.#watched = inbound.client;
    if (inbound.client.hasEnded) this.clientEnded();
    else inbound.client.watch(this);
  }

  #sendHead(): void {
    const response = this.#unsent;
    if (response === null) return;
    this.#unsent = null;
    try {
      if (response.isVerbatim)
        this.owner.writer.latin1(Frame.ResponseRelayed, this.id, encodeRelayedResponse(response));
      else this.owner.writer.text(Frame.Response, this.id, encodeResponse(response));
    } catch (error) {
      this.reset(toError(error));
    }
  }
}
