import type { ContentChannel, Request, Response, ResponseHandler } from '../../core/index.ts';

/** Is told of each response that a counter counts. */
export interface Meter {
  responded(status: number, seconds: number): void;
}

/** Counts a release's responses, as its clients got them. */
export class ResponseCounter {
  requests = 0;
  /** Responses with a status from 500. */
  errors = 0;
  /** Requests that have no response yet. */
  pending = 0;
  readonly #meter: Meter | null;
  /** The pending requests are a linked list, which costs less to join and leave than a set. */
  #oldest: Watch | null = null;
  #newest: Watch | null = null;

  constructor(meter: Meter | null = null) {
    this.#meter = meter;
  }

  /** The request is pending until the returned handler has a response. */
  watch(request: Request, recipient: ResponseHandler): ResponseHandler {
    const watch = new Watch(this, request, recipient, this.#newest);
    if (this.#newest === null) this.#oldest = watch;
    else this.#newest.newer = watch;
    this.#newest = watch;
    this.pending++;
    return watch;
  }

  /**
   * What `watch` gave for a request that is still pending. A timeout's response must go there, or it is not counted.
   */
  watcherOf(request: Request): ResponseHandler | null {
    let watch = this.#oldest;
    while (watch !== null && watch.request !== request) watch = watch.newer;
    return watch;
  }

  /** Only the first response to a request counts: the client never sees another. */
  count(watch: ResponseHandler | null, status: number): void {
    if (!(watch instanceof Watch) || !watch.isPending) return;
    const { older, newer } = watch;
    if (older === null) this.#oldest = newer;
    else older.newer = newer;
    if (newer === null) this.#newest = older;
    else newer.older = older;
    watch.older = watch.newer = null;
    watch.isPending = false;
    this.pending--;
    this.requests++;
    if (status >= 500) this.errors++;
    this.#meter?.responded(status, process.uptime() - watch.start);
  }
}

class Watch implements ResponseHandler {
  readonly request: Request;
  /** In seconds, on a clock that is finer than the timer's and is never set back. */
  readonly start = process.uptime();
  isPending = true;
  older: Watch | null;
  newer: Watch | null = null;
  readonly #counter: ResponseCounter;
  readonly #recipient: ResponseHandler;

  constructor(counter: ResponseCounter, request: Request, recipient: ResponseHandler, older: Watch | null) {
    this.#counter = counter;
    this.request = request;
    this.#recipient = recipient;
    this.older = older;
  }

  handleResponse(response: Response): ContentChannel | null {
    this.#counter.count(this, response.status);
    return this.#recipient.handleResponse(response);
  }
}
