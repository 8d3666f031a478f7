import type { CurrentContainer } from '../core/container/container.ts';
import { type ContentChannel, NullContent } from '../core/content/channel.ts';
import { HotberthError, toError } from '../core/errors.ts';
import { type ResponseHandler, respondEmpty } from '../core/handler.ts';
import { reportFault } from '../core/report.ts';
import type { Request } from '../core/request.ts';
import type { Response } from '../core/response.ts';
import { errorResponse } from '../http/error-response.ts';
import { asksToUpgrade } from '../http/head.ts';
import { HttpRequest, type InterimSink } from '../http/http-request.ts';
import { Frame } from './frame.ts';
import { encodeInterim, encodeResponse, type RequestHead } from './heads.ts';
import { LinkStream } from './link-stream.ts';

/** Decides what becomes of the requests that come over a link. */
export interface Acceptor {
  /** The container or parent for the request. A throw refuses it. */
  originOf(head: RequestHead): CurrentContainer | Request;
  /** Connects the request, which the caller releases. */
  connect(request: HttpRequest, responseHandler: ResponseHandler): ContentChannel;
}

/** A request that came over a link. */
export class LinkedRequest extends HttpRequest {
  /** How the other end knows it. */
  stream = 0;
}

/** The end of a stream at which a request enters the process, and becomes a kernel request again. */
export class CalleeStream extends LinkStream implements ResponseHandler, InterimSink {
  #request: HttpRequest | null = null;
  #isAnswerable = true;

  accept(head: RequestHead, acceptor: Acceptor): void {
    const { uri, method, target, httpVersion, connection, headers } = head;
    const options = {
      method,
      target,
      httpVersion,
      connection,
      headers,
      isUpgrade: asksToUpgrade(headers),
      interimSink: this,
    };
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
  }

  handleResponse(response: Response): ContentChannel {
    if (this.#isAnswerable) this.home.writer.text(Frame.Response, this.id, encodeResponse(response));
    this.#isAnswerable = false;
    this.outgoing = response as { trailers?: null };
    return this;
  }

  sendInterim(status: number, headers: readonly string[]): void {
    if (this.#isAnswerable) this.home.writer.text(Frame.Interim, this.id, encodeInterim(status, headers));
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
}
