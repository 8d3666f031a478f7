import type { ContentChannel } from '../content/channel.ts';
import type { ReadableContentChannel } from '../content/readable-content-channel.ts';
import { type Reply, type ResponseWithContent, readReply } from '../dispatch/reply.ts';
import { respond } from '../dispatch/respond.ts';
import { abandonResponses } from '../dispatch/send-request.ts';
import { codeOf, HotberthError, toError } from '../errors.ts';
import { AbstractRequestHandler, type ResponseHandler } from '../handler.ts';
import { reportFault } from '../report.ts';
import type { Request } from '../request.ts';
import { Response } from '../response.ts';
import { ConcurrencyLimiter } from './concurrency-limiter.ts';
import { checkWhole } from './limits.ts';
import { RequestContent } from './request-content.ts';

export type HandlerFunction = (request: Request, content: ReadableContentChannel) => Reply | Promise<Reply>;

export interface AsyncHandlerOptions {
  /** Calls of the function at once: 1,024 by default. A streamed reply no longer counts once it is returned. */
  concurrency?: number;
  /** Requests that wait for their turn: 1,024 by default, then 503. */
  queue?: number;
  /** Milliseconds until a 504, waiting included. It only ever shortens the request's own timeout. */
  timeout?: number;
}

const DEFAULT_CONCURRENCY = 1024;
const DEFAULT_QUEUE = 1024;

/**
 * Serves requests with an async function: pass one, or override `handle`. The request is held until the reply has
 * been sent, and whatever content was left unread is then let go, so there is nothing to count or close.
 */
export class AsyncRequestHandler extends AbstractRequestHandler {
  readonly #function: HandlerFunction | null;
  readonly #limiter: ConcurrencyLimiter;
  readonly #timeout: number | null;

  constructor(options?: AsyncHandlerOptions);
  constructor(handle: HandlerFunction, options?: AsyncHandlerOptions);
  constructor(first?: HandlerFunction | AsyncHandlerOptions, second?: AsyncHandlerOptions) {
    super();
    const options = (typeof first === 'function' ? second : first) ?? {};
    const { concurrency = DEFAULT_CONCURRENCY, queue = DEFAULT_QUEUE, timeout } = options;
    this.#function = typeof first === 'function' ? first : null;
    this.#limiter = new ConcurrencyLimiter(checkWhole('concurrency', concurrency, 1), checkWhole('queue', queue, 0));
    this.#timeout = timeout === undefined ? null : checkWhole('timeout', timeout, 1);
  }

  handleRequest(request: Request, responseHandler: ResponseHandler): ContentChannel | null {
    if (this.#timeout !== null && this.#timeout < (request.timeRemaining ?? Infinity)) {
      request.timeout = request.timeElapsed + this.#timeout;
    }
    const content = new RequestContent();
    void this.#serve(request, content, responseHandler);
    return content;
  }

  /** Long work should watch `request.signal`: after a timeout it still takes up a slot and holds its container. */
  protected handle(request: Request, content: ReadableContentChannel): Reply | Promise<Reply> {
    return this.#function === null ? 501 : this.#function(request, content);
  }

  /** The reply to a request for which the queue has no room. */
  protected handleOverload(_request: Request): Reply {
    const response = new Response(503, { error: new HotberthError('OVERLOADED', `The queue of ${this} is full.`) });
    response.headers.add('Retry-After', '1');
    return response;
  }

  async #serve(request: Request, content: RequestContent, handler: ResponseHandler): Promise<void> {
    const hold = request.refer(this);
    try {
      const reply = await this.#reply(request, content);
      await respond(request, handler, reply.response, reply.content);
    } catch (thrown) {
      if (!request.isCancelled && codeOf(thrown) !== 'CANCELLED')
        reportFault(`The response to ${request} was cut.`, thrown);
    } finally {
      content.end();
      abandonResponses(request);
      hold.close();
    }
  }

  async #reply(request: Request, content: RequestContent): Promise<ResponseWithContent> {
    try {
      if (this.#limiter.isFull) return readReply(this.handleOverload(request));
      return readReply(await this.#limiter.run(request, () => this.handle(request, content)));
    } catch (thrown) {
      const status = content.tooLarge !== null && thrown === content.tooLarge ? 413 : 500;
      if (status === 500 && !request.isCancelled) reportFault(`${request} failed.`, thrown);
      return readReply(new Response(status, { error: toError(thrown) }));
    }
  }
}
