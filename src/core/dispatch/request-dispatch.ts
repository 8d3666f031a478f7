import { type ContentChannel, NullContent } from '../content/channel.ts';
import { FastContentWriter } from '../content/fast-content-writer.ts';
import { Future } from '../content/future.ts';
import { toError } from '../errors.ts';
import type { ResponseHandler } from '../handler.ts';
import type { Request } from '../request.ts';
import type { Response } from '../response.ts';
import { type Content, inBackground, sendContent } from './send-content.ts';

/** Sends a request and its content, and sees to it that the request is released and the channel closed. */
export abstract class RequestDispatch implements ResponseHandler {
  /** Takes over the creator's reference to `request`, so it must be connected or dispatched, once. */
  static newInstance(request: Request, content: Content = null, handler?: ResponseHandler): RequestDispatch {
    return new FixedRequestDispatch(request, content, handler);
  }

  protected abstract newRequest(): Request;

  /** Called once the request is connected. */
  protected requestContent(): Content {
    return null;
  }

  /** Returns the channel for the response's content, which is discarded by default. */
  handleResponse(_response: Response): ContentChannel | null {
    return NullContent;
  }

  /** Sends only the request. The caller must close the channel. */
  connect(): ContentChannel {
    return this.#connect(this);
  }

  connectFastWriter(): FastContentWriter {
    return new FastContentWriter(this.connect());
  }

  /**
   * Yields the response once it has arrived and the request's content has completed, without waiting for the
   * response's content. The promise is safe to ignore.
   */
  dispatch(): Promise<Response> {
    const arrival = new ResponseArrival(this);
    const writer = new FastContentWriter(this.#connect(arrival));
    try {
      const sent = sendContent(writer, this.requestContent());
      return inBackground(Promise.all([arrival.promise, sent]).then(([response]) => response));
    } catch (thrown) {
      writer.abort(toError(thrown));
      throw thrown;
    }
  }

  #connect(handler: ResponseHandler): ContentChannel {
    const request = this.newRequest();
    try {
      return request.connect(handler);
    } finally {
      request.release();
    }
  }
}

class ResponseArrival extends Future<Response> implements ResponseHandler {
  readonly #handler: ResponseHandler;

  constructor(handler: ResponseHandler) {
    super();
    this.#handler = handler;
  }

  handleResponse(response: Response): ContentChannel | null {
    try {
      const content = this.#handler.handleResponse(response);
      this.resolve(response);
      return content;
    } catch (thrown) {
      this.reject(toError(thrown));
      throw thrown;
    }
  }
}

class FixedRequestDispatch extends RequestDispatch {
  readonly #request: Request;
  readonly #content: Content;
  readonly #handler: ResponseHandler | undefined;

  constructor(request: Request, content: Content, handler: ResponseHandler | undefined) {
    super();
    this.#request = request;
    this.#content = content;
    this.#handler = handler;
  }

  protected override newRequest(): Request {
    return this.#request;
  }

  protected override requestContent(): Content {
    return this.#content;
  }

  override handleResponse(response: Response): ContentChannel | null {
    return this.#handler?.handleResponse(response) ?? NullContent;
  }
}
