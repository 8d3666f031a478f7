import { type CurrentContainer, type HeaderFields, Request, type RequestOptions, type Uri } from '../core/index.ts';
import type { Inbound } from './relay/client-connection.ts';

/** The client's connection, as the server that accepted it saw it. */
export interface ConnectionInfo {
  /** The same for all requests on one connection. */
  readonly id: number;
  readonly remoteAddress: string;
  readonly remotePort: number;
  readonly localAddress: string;
  readonly localPort: number;
  readonly encrypted: boolean;
}

/** Carries 1xx responses to the client. They bypass the kernel, which allows one response for each request. */
export interface InterimSink {
  sendInterim(status: number, headers: readonly string[]): void;
}

export interface HttpRequestOptions extends RequestOptions {
  method?: string;
  target?: string;
  httpVersion?: string;
  connection?: ConnectionInfo | null;
  interimSink?: InterimSink | null;
  isUpgrade?: boolean;
  inbound?: Inbound | null;
  /** @deprecated It has no effect. */
  lender?: unknown;
}

const BRAND = Symbol.for('hotberth.HttpRequest');

/** A request with what HTTP adds: a method, the target as it was sent, and the connection it came on. */
export class HttpRequest extends Request {
  method: string;
  readonly httpVersion: string;
  /** Null for a request made in this process. */
  readonly connection: ConnectionInfo | null;
  /**
   * A server answers `Expect: 100-continue` as soon as a handler has accepted the request. A handler that wants to
   * decide for itself sets this in `handleRequest`, and calls `sendInterim(100)` if it wants the content.
   */
  answersExpect = false;
  /**
   * Whether the request asks to switch protocols. After a 101, the request and response contents carry the new
   * protocol.
   */
  readonly isUpgrade: boolean;
  /** For `NodeServerHandler`. Its members may change in any release. */
  readonly inbound: Inbound | null;

  readonly #interimSink: InterimSink | null;
  #target: string | undefined;
  #uriOfTarget: Uri;
  #trailers: HeaderFields | null = null;
  #original: HttpView | null = null;

  constructor(origin: CurrentContainer | Request, uri: string | URL | Uri, options: HttpRequestOptions = {}) {
    super(origin, uri, options);
    this.method = options.method ?? 'GET';
    this.httpVersion = options.httpVersion ?? '1.1';
    this.connection = options.connection ?? null;
    this.#interimSink = options.interimSink ?? null;
    this.isUpgrade = options.isUpgrade ?? false;
    this.inbound = options.inbound ?? null;
    this.#target = options.target;
    this.#uriOfTarget = this.uri;
  }

  /** A child that is `request` under another URI: the same method, headers, client and trailers. */
  static rewrite(request: Request, uri: string | URL | Uri, target?: string): HttpRequest {
    const view = httpViewOf(request);
    const { method, httpVersion, connection, isUpgrade, inbound } = view;
    const { headers, isServerRequest } = request;
    const options = { method, target, httpVersion, connection, headers, isServerRequest, isUpgrade, inbound };
    const child = new HttpRequest(request, uri, { ...options, interimSink: view });
    child.#original = view;
    child.bindingMatch = request.bindingMatch;
    return child;
  }

  /** Set before the request content is closed, if the client sent any. */
  get trailers(): HeaderFields | null {
    return this.#trailers ?? this.#original?.trailers ?? null;
  }

  set trailers(trailers: HeaderFields | null) {
    this.#trailers = trailers;
  }

  /** The path and query as the client sent them, but with dot segments resolved. A new `uri` replaces it. */
  get target(): string {
    return this.#target !== undefined && this.#uriOfTarget === this.uri ? this.#target : this.uri.target;
  }

  set target(target: string) {
    this.#target = target;
    this.#uriOfTarget = this.uri;
  }

  /** Sends a 1xx response such as 103 Early Hints, with `headers` as name, value, name, value. */
  sendInterim(status: number, headers: readonly string[] = []): void {
    this.#interimSink?.sendInterim(status, headers);
  }

  /** @deprecated Always null: a server has no `node:http` objects to lend. */
  get lender(): { lend(): null; withhold(): void } | null {
    return null;
  }

  get [BRAND](): true {
    return true;
  }

  override toString(): string {
    return super.toString().replace('Request', this.method);
  }
}

/** Also recognises one from another copy of this library. */
export function isHttpRequest(request: Request): request is HttpRequest {
  return BRAND in request;
}

/** The HTTP side of any request. A plain `Request` reads as a GET. */
export function httpViewOf(request: Request): HttpView {
  if (isHttpRequest(request)) return request;
  const { target } = request.uri;
  return {
    method: 'GET',
    target,
    httpVersion: '1.1',
    connection: null,
    trailers: null,
    answersExpect: false,
    isUpgrade: false,
    inbound: null,
    sendInterim() {},
  };
}

export type HttpView = Pick<
  HttpRequest,
  | 'method'
  | 'target'
  | 'httpVersion'
  | 'connection'
  | 'trailers'
  | 'answersExpect'
  | 'isUpgrade'
  | 'inbound'
  | 'sendInterim'
>;
