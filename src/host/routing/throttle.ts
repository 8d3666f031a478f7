import type { ContainerBuilder } from '../../application/index.ts';
import {
  AbstractRequestHandler,
  type BindingSetSelector,
  HotberthError,
  type Request,
  type RequestOrigin,
  type ResponseHandler,
  respondEmpty,
  type Timer,
  type Uri,
} from '../../core/index.ts';
import { errorResponse, httpViewOf } from '../../http/index.ts';
import { type RateLimit, RateLimiter } from './rate-limiter.ts';

const BINDING_SET = 'rate-limited';

/** Made once: a refusal must cost less than a request, and a stack trace would not. */
const REFUSAL = new HotberthError('RATE_LIMITED', 'This client has sent too many requests. Try again later.');

/** Sends clients that are over their rate to a binding set in which everything is a 429. It outlives generations. */
export class Throttle extends AbstractRequestHandler {
  readonly #limiter: RateLimiter;

  constructor(limit: RateLimit, timer: Timer) {
    super();
    this.#limiter = new RateLimiter(limit, timer);
  }

  /** Adds its binding set, and returns the selector to use in place of `others`. */
  install(builder: ContainerBuilder, others: BindingSetSelector): BindingSetSelector {
    builder.serverBindings(BINDING_SET).bind('http://*/*', this);
    builder.clientBindings(BINDING_SET);
    return {
      select: (uri: Uri, origin?: RequestOrigin): string | null => {
        // Only a call between apps has no address.
        const address = origin?.remoteAddress;
        return address === undefined || this.#limiter.admits(address) ? others.select(uri, origin) : BINDING_SET;
      },
    };
  }

  handleRequest(request: Request, responseHandler: ResponseHandler): null {
    const wait = this.#limiter.waitOf(httpViewOf(request).connection?.remoteAddress ?? '');
    const response = errorResponse(REFUSAL);
    response.headers.add('Retry-After', `${Math.max(1, Math.ceil(wait / 1000))}`);
    respondEmpty(responseHandler, response);
    return null;
  }
}
