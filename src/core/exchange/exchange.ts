import { type ContentChannel, NullContent } from '../content/channel.ts';
import { HotberthError, toError } from '../errors.ts';
import { type RequestHandler, type ResponseHandler, respondEmpty } from '../handler.ts';
import { reportFault } from '../report.ts';
import type { Request, TimeoutManager } from '../request.ts';
import { Response } from '../response.ts';
import { GuardedChannel } from './guarded-channel.ts';
import { Holds } from './holds.ts';

/** Stands between a caller and a handler, and sees to it that the request gets exactly one response. */
export class Exchange implements ResponseHandler, TimeoutManager {
  readonly #request: Request;
  readonly #handler: RequestHandler;
  readonly #recipient: ResponseHandler;
  readonly #holds: Holds;
  #responded = false;
  #disarm: (() => void) | null = null;

  constructor(request: Request, handler: RequestHandler, recipient: ResponseHandler) {
    this.#request = request;
    this.#handler = handler;
    this.#recipient = recipient;
    this.#holds = new Holds(request, handler);
  }

  begin(): ContentChannel {
    const holds = this.#holds;
    try {
      if (this.#request.timeoutManager === null) this.#request.timeoutManager = this;
      return new GuardedChannel(checked(this.#handler.handleRequest(this.#request, this)), holds, 'requestContent');
    } catch (error) {
      this.#respondUnlessDone(new Response(500, { error: toError(error) }));
      throw error;
    } finally {
      holds.drop('call');
    }
  }

  handleResponse(response: Response): ContentChannel {
    if (this.#responded) {
      // Under the kernel's timeouts a handler cannot know that it lost the race, so losing is no fault.
      if (this.#request.timeoutManager === this) return NullContent;
      throw new HotberthError('ILLEGAL_STATE', `${this.#request} already has a response. Respond exactly once.`);
    }
    this.#responded = true;
    this.#disarm?.();
    try {
      return new GuardedChannel(
        this.#recipient.handleResponse(response) ?? NullContent,
        this.#holds,
        'responseContent',
      );
    } finally {
      this.#holds.drop('response');
    }
  }

  manageTimeout(request: Request): void {
    this.#disarm?.();
    const remaining = request.timeRemaining;
    if (this.#responded || remaining === null) return;
    const unschedule = request.container.timer.schedule(remaining, () => this.#expire());
    const stopListening = request.onCancel(unschedule);
    this.#disarm = (): void => {
      this.#disarm = null;
      unschedule();
      stopListening();
    };
  }

  #expire(): void {
    const request = this.#request;
    const error = new HotberthError('TIMEOUT', `${request} got no response within ${request.timeout} ms.`);
    // The response may drop the last hold, and children still have to hear of the timeout after it.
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

/** Catches the commonest slip, an `async handleRequest`, where it happens and not at the first write. */
function checked(channel: ContentChannel | null): ContentChannel {
  if (channel === null || channel === undefined) return NullContent;
  if (typeof channel.write === 'function') return channel;
  if (channel instanceof Promise) channel.catch((error: unknown) => reportFault('handleRequest() rejected.', error));
  throw new HotberthError(
    'ILLEGAL_ARGUMENT',
    'handleRequest() must return a ContentChannel or null, at once. For async work, extend AsyncRequestHandler.',
  );
}
