import {
  type ContentChannel,
  DelegatedRequestHandler,
  HotberthError,
  type RequestHandler,
  Response,
  ResponseDispatch,
  type ResponseHandler,
  readReply,
  reportFault,
  respondEmpty,
  toError,
} from '../../core/index.ts';
import type { HttpRequest } from '../http-request.ts';
import type { Chains, RequestFilter, ResponseFilter } from './http-filters.ts';

/** `request.connect`, through filters. Routing comes first, so a request that nothing is bound to meets no filter. */
export function connectFiltered(request: HttpRequest, chains: Chains, recipient: ResponseHandler): ContentChannel {
  const handler = request.container.resolveHandler(request);
  if (handler === null) return request.connect(recipient);
  const filtered = new FilteredHandler(handler, chains.request);
  try {
    return request.connect(filterResponses(request, chains.response, recipient), filtered);
  } finally {
    // The request's container holds the delegate for as long as it is needed.
    filtered.release();
  }
}

class FilteredHandler extends DelegatedRequestHandler {
  readonly #chain: readonly RequestFilter[];

  constructor(delegate: RequestHandler, chain: readonly RequestFilter[]) {
    super(delegate);
    this.#chain = chain;
  }

  override handleRequest(request: HttpRequest, responseHandler: ResponseHandler): ContentChannel | null {
    for (const filter of this.#chain) {
      const reply = synchronous(filter(request));
      if (reply === undefined || reply === null) continue;
      const { response, content } = readReply(reply);
      void ResponseDispatch.newInstance(response, content).dispatch(responseHandler);
      return null;
    }
    return super.handleRequest(request, responseHandler);
  }
}

function filterResponses(
  request: HttpRequest,
  chain: readonly ResponseFilter[],
  recipient: ResponseHandler,
): ResponseHandler {
  return {
    handleResponse(response: Response): ContentChannel | null {
      try {
        for (const filter of chain) synchronous(filter(response, request));
      } catch (thrown) {
        // The filter may have been there to take something out, so the response must not leave as it is.
        reportFault(`A response filter of ${request} threw.`, thrown);
        respondEmpty(recipient, new Response(500, { error: toError(thrown) }));
        return null;
      }
      return recipient.handleResponse(response);
    },
  };
}

/** Refuses an async filter, whose decision would come after the request had reached the handler. */
function synchronous<T>(result: T): T {
  if (!(result instanceof Promise)) return result;
  result.catch((error: unknown) => reportFault('An async filter rejected.', error));
  throw new HotberthError('ILLEGAL_ARGUMENT', 'A filter must be synchronous. Do async work in a handler.');
}
