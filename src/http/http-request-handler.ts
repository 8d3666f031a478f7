import {
  type AsyncHandlerOptions,
  AsyncRequestHandler,
  type ContentChannel,
  type HandlerFunction,
  type ReadableContentChannel,
  type Reply,
  type Request,
  type ResponseHandler,
} from '../core/index.ts';
import { HttpRequest, isHttpRequest } from './http-request.ts';

export type HttpHandlerFunction = (request: HttpRequest, content: ReadableContentChannel) => Reply | Promise<Reply>;

/** An `AsyncRequestHandler` that is always given an `HttpRequest`. A plain `Request` arrives as a GET. */
export class HttpRequestHandler extends AsyncRequestHandler {
  constructor(options?: AsyncHandlerOptions);
  constructor(handle: HttpHandlerFunction, options?: AsyncHandlerOptions);
  constructor(first?: HttpHandlerFunction | AsyncHandlerOptions, second?: AsyncHandlerOptions) {
    // The cast holds because `handleRequest` passes on nothing but an `HttpRequest`.
    super(first as HandlerFunction, second);
  }

  override handleRequest(request: Request, responseHandler: ResponseHandler): ContentChannel | null {
    if (isHttpRequest(request)) return super.handleRequest(request, responseHandler);
    const child = new GetRequest(request);
    try {
      return child.connect(responseHandler, {
        handleRequest: (asGet, recipient) => super.handleRequest(asGet, recipient),
        handleTimeout: (asGet, recipient) => this.handleTimeout(asGet, recipient),
        refer: (context) => this.refer(context),
        release(): void {},
      });
    } finally {
      child.release();
    }
  }

  protected override handle(request: HttpRequest, content: ReadableContentChannel): Reply | Promise<Reply> {
    return super.handle(request, content);
  }
}

/** A child that presents a plain request as a GET, with the same headers, context, binding and deadline. */
class GetRequest extends HttpRequest {
  readonly #plain: Request;

  constructor(plain: Request) {
    const { headers, isServerRequest, creationTime } = plain;
    super(plain, plain.uri, { headers, isServerRequest, creationTime });
    this.#plain = plain;
    this.bindingMatch = plain.bindingMatch;
    this.timeout = plain.timeout;
  }

  override get context(): Map<unknown, unknown> {
    return this.#plain.context;
  }
}
