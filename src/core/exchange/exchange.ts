import { type ContentChannel, NullContent } from '../content/channel.ts';
import { HotberthError, toError } from '../errors.ts';
import { type RequestHandler, type ResponseHandler, respondEmpty } from '../handler.ts';
import { reportFault } from '../report.ts';
import type { Request, TimeoutManager } from '../request.ts';
import { Response } from '../response.ts';
import { GuardedChannel } from './guarded-channel.ts';
import { Obligations } from './obligations.ts';

/** Stands between a caller and a handler, and sees to it that the request gets exactly one response. */
export class Exchange implements ResponseHandler, TimeoutManager {
  readonly #request: Request;
  readonly #handler: RequestHandler;
  readonly #recipient: ResponseHandler;
  readonly #obligations: Obligations;
  #responded = false;
  #cancelTimeout: (() => void) | null = null;

  constructor(request: Request, handler: RequestHandler, recipient: ResponseHandler) {
    this.#request = request;
    this.#handler = handler;
    this.#recipient = recipient;
    this.#obligations = new Obligations(request, handler);
  }

  begin(): ContentChannel {
    const obligations = this.#obligations;
    try {
      if (this.#request.timeoutManager === null) this.#request.timeoutManager = this;
      return new GuardedChannel(
        checked(this.#handler.handleRequest(this.#request, this)),
        obligations,
        'requestContent',
      );
    } catch (error) {
      this.#respondUnlessDone(new Response(500, { error: toError(error) }));
      throw error;
    } finally {
      obligations.fulfil('call');
    }
  }

  handleResponse(response: Response): ContentChannel {
    if (this.#responded) {
      // The kernel may have answered with a timeout. The handler cannot know that, so its late response is discarded.
      if (this.#request.timeoutManager === this) return NullContent;
      throw new HotberthError('ILLEGAL_STATE', `${this.#request} already has a response. Respond exactly once.`);
    }
    this.#responded = true;
    this.#cancelTimeout?.();
    try {
      return new GuardedChannel(
        this.#recipient.handleResponse(response) ?? NullContent,
        this.#obligations,
        'responseContent',
      );
    } finally {
      this.#obligations.fulfil('response');
    }
  }

  manageTimeout(request: Request): void {
    this.#cancelTimeout?.();
    const remaining = request.timeRemaining;
    if (this.#responded || remaining === null) return;
    const unschedule = request.container.timer.schedule(remaining, () => this.#expire());
    const stopListening = request.onCancel(unschedule);
    this.#cancelTimeout = (): void => {
      this.#cancelTimeout = null;
      unschedule();
      stopListening();
    };
  }

  #expire(): void {
    const request = this.#request;
    const error = new HotberthError('TIMEOUT', `${request} got no response within ${request.timeout} ms.`);
    // The response may drop the last reference, but the request must live until its children have been cancelled.
    const reference = request.refer('its timeout');
    try {
      this.#handler.handleTimeout(request, this);
    } catch (thrown) {
      reportFault(`handleTimeout() threw for ${request}.`, thrown);
      this.#respondUnlessDone(new Response(504, { error }));
    }
    request.cancel(error);
    reference.close();
  }

  #respondUnlessDone(response: Response): void {
    if (this.#responded) return;
    try {
      respondEmpty(this, response);
    } catch (error) {
      reportFault(`The response handler of ${this.#request} threw.`, error);
    }
  }
}

/** Reports an `async handleRequest`, the commonest mistake, when it returns and not at the first write. */
function checked(channel: ContentChannel | null): ContentChannel {
  if (channel === null || channel === undefined) return NullContent;
  if (typeof channel.write === 'function') return channel;
  if (channel instanceof Promise) channel.catch((error: unknown) => reportFault('handleRequest() rejected.', error));
  throw new HotberthError(
    'ILLEGAL_ARGUMENT',
    'handleRequest() must return a ContentChannel or null, at once. For async work, extend AsyncRequestHandler.',
  );
}
