import { type ContentChannel, NullContent } from '../core/content/channel.ts';
import { HotberthError, toError } from '../core/errors.ts';
import type { ResponseHandler } from '../core/handler.ts';
import { reportFault } from '../core/report.ts';
import type { Request } from '../core/request.ts';
import type { Response } from '../core/response.ts';
import { errorResponse } from '../http/error-response.ts';
import { type HttpView, httpViewOf } from '../http/http-request.ts';
import { Frame, type FrameType } from './frame.ts';
import { decodeResponse, encodeRequest } from './heads.ts';
import { endContent, LinkStream, type StreamHome } from './link-stream.ts';

/** The end of a stream at which a request leaves the process. Whatever happens there, it gets one response. */
export class CallerStream extends LinkStream {
  readonly request: Request;
  readonly #view: HttpView;
  readonly #responseHandler: ResponseHandler;

  constructor(home: StreamHome, id: number, request: Request, responseHandler: ResponseHandler) {
    super(home, id);
    this.request = request;
    this.#view = this.outgoing = httpViewOf(request);
    this.#responseHandler = responseHandler;
  }

  open(origin: number): void {
    this.#view.answersExpect = true;
    this.home.writer.text(Frame.Open, this.id, encodeRequest(this.request, this.#view, origin));
    this.request.onCancel((reason) => this.reset(reason));
  }

  protected receiveHead(type: FrameType, head: unknown): void {
    if (this.sink !== null) throw new HotberthError('LINK_PROTOCOL', 'A second response came over the link.');
    const response = decodeResponse(head);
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
      return this.#responseHandler.handleResponse(response) ?? NullContent;
    } catch (error) {
      reportFault(`The response handler of ${this.request} threw.`, error);
      this.reset(toError(error));
      return NullContent;
    }
  }
}
