import {
  BufferedContentChannel,
  type ContentChannel,
  HotberthError,
  NullContent,
  type Request,
  type ResponseHandler,
  reportFault,
  respondEmpty,
  type Timer,
  toError,
} from '../../core/index.ts';
import { errorResponse, httpViewOf } from '../../http/index.ts';

/** How long, and how many, requests wait for an app that is coming up. Past either, the answer is 503. */
const MAX_WAIT = 10_000;
const MAX_WAITING = 1024;

type Destination = (request: Request, responseHandler: ResponseHandler) => ContentChannel | null;

interface Waiter {
  request: Request;
  responseHandler: ResponseHandler;
  content: BufferedContentChannel;
  stopWaiting(): void;
}

/** Holds requests, with their content, while an app has no running instance. */
export class WaitingRoom {
  readonly #timer: Timer;
  readonly #waiters = new Set<Waiter>();

  constructor(timer: Timer) {
    this.#timer = timer;
  }

  get requests(): Request[] {
    return Array.from(this.#waiters, ({ request }) => request);
  }

  get size(): number {
    return this.#waiters.size;
  }

  admit(request: Request, responseHandler: ResponseHandler): ContentChannel | null {
    if (this.#waiters.size >= MAX_WAITING) {
      return refuse(responseHandler, new HotberthError('OVERLOADED', 'Too many requests wait for the app to start.'));
    }
    const waiter: Waiter = { request, responseHandler, content: new BufferedContentChannel(), stopWaiting: () => {} };
    const turnAway = (error: Error): void => this.#send(waiter, (_, handler) => refuse(handler, error));
    this.#waiters.add(waiter);
    waiter.stopWaiting = this.#timer.schedule(MAX_WAIT, () =>
      turnAway(new HotberthError('APP_UNAVAILABLE', `The app did not come up within ${MAX_WAIT / 1000} s.`)),
    );
    request.onCancel(turnAway);
    // A client that has sent all of its request and then ended its side must still reach the app.
    const { inbound } = httpViewOf(request);
    if (inbound) inbound.outlivesHalfClose = true;
    return waiter.content;
  }

  /** Lets everyone go, in the order of arrival. */
  release(destination: Destination): void {
    for (const waiter of [...this.#waiters]) this.#send(waiter, destination);
  }

  #send(waiter: Waiter, destination: Destination): void {
    if (!this.#waiters.delete(waiter)) return;
    const { request, responseHandler, content } = waiter;
    waiter.stopWaiting();
    try {
      content.connectTo(destination(request, responseHandler) ?? NullContent);
    } catch (error) {
      reportFault(`${request} failed.`, error);
      if (!content.connected) content.connectTo(NullContent);
      refuse(responseHandler, toError(error));
    }
  }
}

export function refuse(responseHandler: ResponseHandler, error: Error): null {
  respondEmpty(responseHandler, errorResponse(error));
  return null;
}
