import type { Agent } from 'undici';
import {
  AbstractClientProvider,
  type ContentChannel,
  checkWhole,
  HotberthError,
  type Request,
  type ResponseHandler,
  respondEmpty,
  trackCleanup,
} from '../../core/index.ts';
import { errorResponse } from '../error-response.ts';
import { UpstreamCall } from './upstream-call.ts';

export interface HttpClientOptions {
  /** Such as `http://10.0.0.5:3000`. They take turns, whatever host a request names. Without them, its URI decides. */
  origins?: readonly string[];
  /** How long an upstream may take to begin its response, once it has the request: 60 s by default, then 504. */
  timeout?: number;
  /** How long it may be silent within its response: 5 minutes by default, and 0 for no limit. */
  bodyTimeout?: number;
  /** Requests at once, each on a connection of its own: 1,024 by default, then 503. */
  maxRequests?: number;
}

const DEFAULT_TIMEOUT = 60_000;
const DEFAULT_BODY_TIMEOUT = 300_000;
const DEFAULT_MAX_REQUESTS = 1024;

/** Carries requests to HTTP servers, streaming both ways. Its connections close when its last holder lets go. */
export class HttpClient extends AbstractClientProvider {
  readonly #origins: string[] | null;
  readonly #timeouts: Agent.Options;
  readonly #maxRequests: number;
  #agent: Promise<Agent> | null = null;
  #inFlight = 0;

  constructor({ origins, timeout, bodyTimeout, maxRequests }: HttpClientOptions = {}) {
    super();
    this.#origins = origins === undefined ? null : checkOrigins(origins);
    this.#timeouts = {
      headersTimeout: checkWhole('timeout', timeout ?? DEFAULT_TIMEOUT, 1),
      bodyTimeout: checkWhole('bodyTimeout', bodyTimeout ?? DEFAULT_BODY_TIMEOUT, 0),
    };
    this.#maxRequests = checkWhole('maxRequests', maxRequests ?? DEFAULT_MAX_REQUESTS, 1);
  }

  /** Optional: it loads undici now, so that the first request does not have to. */
  override async start(): Promise<void> {
    await this.#load();
  }

  handleRequest(request: Request, responseHandler: ResponseHandler): ContentChannel | null {
    if (this.#inFlight >= this.#maxRequests) {
      const error = new HotberthError('OVERLOADED', `${this.#maxRequests} requests are in flight. Raise maxRequests.`);
      respondEmpty(responseHandler, errorResponse(error));
      return null;
    }
    const origins = this.#originsFor(request);
    const call = new UpstreamCall(request, responseHandler);
    this.#inFlight++;
    void call.run(this.#load(), origins).then(() => this.#inFlight--);
    return call.content;
  }

  protected override destroy(): void {
    // A failure to load undici has already been given to the requests that needed it.
    trackCleanup(
      this,
      this.#agent?.then(
        (agent) => agent.destroy(),
        () => {},
      ),
    );
  }

  #load(): Promise<Agent> {
    this.#agent ??= import('undici').then(({ Agent }) => new Agent(this.#timeouts));
    return this.#agent;
  }

  /** In the order in which to try them. */
  #originsFor({ uri, parent, isServerRequest }: Request): readonly string[] {
    if (this.#origins !== null) {
      const order = [...this.#origins];
      this.#origins.push(...this.#origins.splice(0, 1));
      return order;
    }
    // The caller's Host header would choose where to connect.
    if (parent === null && isServerRequest) {
      throw new HotberthError('ILLEGAL_STATE', 'An HttpClient in the server bindings needs "origins". Give it some.');
    }
    return [`${uri.scheme}://${uri.host}${uri.port === null ? '' : `:${uri.port}`}`];
  }
}

function checkOrigins(origins: readonly string[]): string[] {
  if (!Array.isArray(origins) || origins.length === 0) {
    throw new HotberthError('ILLEGAL_ARGUMENT', '"origins" must be a list of at least one origin.');
  }
  return origins.map((text, index) => {
    const url = URL.canParse(text) ? new URL(text) : null;
    if (url !== null && /^https?:$/.test(url.protocol) && url.href === `${url.origin}/`) return url.origin;
    // Not quoted, as it may hold a password.
    throw new HotberthError(
      'ILLEGAL_ARGUMENT',
      `Origin ${index + 1} must be written as http://host:port or https://host:port, with no path or user.`,
    );
  });
}
