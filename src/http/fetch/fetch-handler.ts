import {
  AbstractRequestHandler,
  type ContentChannel,
  type Request as KernelRequest,
  Response as KernelResponse,
  type ResponseHandler,
  reportFault,
  respondEmpty,
  toError,
} from '../../core/index.ts';
import { REAL_REQUEST } from '../fetch-unwrapping.ts';
import { httpViewOf } from '../http-request.ts';
import { LazyRequest } from './lazy-request.ts';
import { RequestBody } from './request-body.ts';
import { sendResponse } from './send-response.ts';

export interface FetchContext {
  /** The client's address; null for a request made in this process. */
  readonly remoteAddress: string | null;
  readonly remotePort: number | null;
  /** Lets work go on after the response. A release that is being stopped waits for it. */
  waitUntil(work: Promise<unknown>): void;
}

export interface FetchApp {
  fetch(request: Request, env: Record<string, string | undefined>, context: FetchContext): Response | Promise<Response>;
}

export interface FetchHandlerOptions {
  /** The second argument of `fetch`; `process.env` by default. */
  env?: Record<string, string | undefined>;
  /** Saves building a `Request` that is never looked into. The app must then run under `unwrapRequests`. */
  lazy?: boolean;
}

/** Serves requests with a function from a standard `Request` to a standard `Response`. */
export class FetchHandler extends AbstractRequestHandler {
  readonly #app: FetchApp;
  readonly #env: Record<string, string | undefined>;
  readonly #lazy: boolean;
  readonly #background = new Set<Promise<unknown>>();

  constructor(app: FetchApp, { env = process.env, lazy = false }: FetchHandlerOptions = {}) {
    super();
    this.#app = app;
    this.#env = env;
    this.#lazy = lazy;
  }

  handleRequest(request: KernelRequest, handler: ResponseHandler): ContentChannel | null {
    if (request.headers.has('expect') && !request.headers.containsIgnoreCase('expect', '100-continue')) {
      respondEmpty(handler, new KernelResponse(417));
      return null;
    }
    const view = httpViewOf(request);
    const { method, connection } = view;
    const body = method === 'GET' || method === 'HEAD' ? null : new RequestBody();
    const lazy = new LazyRequest(request, view, body);
    let hasBackgroundWork = false;
    const context: FetchContext = {
      remoteAddress: connection?.remoteAddress ?? null,
      remotePort: connection?.remotePort ?? null,
      waitUntil: (work) => {
        hasBackgroundWork = true;
        this.#track(work);
      },
    };
    const finish = (): void => body?.responded(request.container.timer, hasBackgroundWork);
    const fail = (thrown: unknown): void => {
      if (!request.isCancelled) reportFault(`${request} failed.`, thrown);
      respondEmpty(handler, new KernelResponse(500, { error: toError(thrown) }));
      finish();
    };
    const send = (response: Response): void => {
      try {
        const streaming = sendResponse(response, request, method, handler);
        if (streaming === null) finish();
        else void streaming.then(finish);
      } catch (error) {
        fail(error);
      }
    };
    try {
      const result = this.#app.fetch((this.#lazy ? lazy : lazy[REAL_REQUEST]()) as Request, this.#env, context);
      if (typeof (result as Promise<Response> | undefined)?.then === 'function')
        (result as Promise<Response>).then(send, fail);
      else send(result as Response);
    } catch (error) {
      fail(error);
    }
    return body?.channel ?? null;
  }

  /** Resolves when all that was passed to `waitUntil` has settled. */
  async idle(): Promise<void> {
    while (this.#background.size > 0) await Promise.all(this.#background);
  }

  #track(work: Promise<unknown>): void {
    const settled: Promise<unknown> = Promise.resolve(work)
      .catch((error: unknown) => reportFault('Work passed to waitUntil() failed.', error))
      .finally(() => this.#background.delete(settled));
    this.#background.add(settled);
  }
}
