import {
  type ContentChannel,
  HotberthError,
  NullContent,
  type Request,
  type Response,
  type ResponseHandler,
  reportFault,
  toError,
} from '../core/index.ts';
import { deliver, errorResponse, type HttpView, httpViewOf, RelayedResponse } from '../http/index.ts';
import { Frame, type FrameType } from './frame.ts';
import { decodeResponse, encodeRequest } from './heads.ts';
import { endContent, LinkStream, type StreamOwner } from './link-stream.ts';
import { decodeRelayedResponse, encodeRelayedRequest } from './relayed-heads.ts';

/**
 * The end of a stream at which a request leaves the process. The request gets exactly one response, whatever happens at
 * the other end.
 */
export class CallerStream extends LinkStream {
  readonly request: Request;
  readonly #view: HttpView;
  readonly #responseHandler: ResponseHandler;

  constructor(owner: StreamOwner, id: number, request: Request, responseHandler: ResponseHandler) {
    super(owner, id);
    this.request = request;
    this.#view = this.outgoing = httpViewOf(request);
    this.#responseHandler = responseHandler;
  }

  get isRelay(): boolean {
    return true;
  }

  /** `client` is the number by which the other end knows the request's connection, or 0. */
  open(origin: number, client: number): void {
    const { request } = this;
    const view = this.#view;
    const inbound = client === 0 ? null : view.inbound;
    view.answersExpect = true;
    if (view.inbound?.isQueued) this.withholdWindow();
    if (inbound !== null) inbound.isRelayed = inbound.outlivesHalfClose = true;
    if (inbound?.head?.describes(view, request.headers) && request.uri.target === view.target)
      this.owner.writer.latin1(Frame.OpenRelayed, this.id, encodeRelayedRequest(inbound, inbound.head, client));
    else this.owner.writer.text(Frame.Open, this.id, encodeRequest(request, view, origin, client));
    request.onCancel((reason) => this.reset(reason));
  }

  protected receiveHead(type: FrameType, text: string): void {
    // The decision on an upgrade may come after a response that the app wrote synchronously.
    if (type === Frame.Upgrade) return void this.#view.inbound?.decideUpgrade(text === 'true');
    if (this.sink !== null) throw new HotberthError('LINK_PROTOCOL', 'A second response came over the link.');
    if (type === Frame.ResponseRelayed) return void this.attach(this.#respond(decodeRelayedResponse(text)));
    const response = decodeResponse(JSON.parse(text));
    if (type === Frame.Response) this.attach(this.#respond(response));
    else {
      try {
        this.#view.sendInterim(response.status, response.headers.toFlat());
      } catch (error) {
        this.reset(toError(error));
      }
    }
  }

  protected failed(reason: Error): void {
    if (this.sink === null) endContent(this.#respond(errorResponse(reason)), null);
  }

  protected sinkFailed(error: Error): void {
    this.reset(error);
  }

  #respond(response: Response): ContentChannel {
    this.sink = NullContent;
    this.incoming = response as { trailers?: null };
    try {
      if (response instanceof RelayedResponse) return deliver(response, this.#responseHandler);
      return this.#responseHandler.handleResponse(response) ?? NullContent;
    } catch (error) {
      reportFault(`The response handler of ${this.request} threw.`, error);
      this.reset(toError(error));
      return NullContent;
    }
  }
}
