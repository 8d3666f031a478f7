import type { Request as KernelRequest } from '../../core/index.ts';
import { nativeRequest, REAL_REQUEST } from '../fetch-unwrapping.ts';
import type { HttpView } from '../http-request.ts';
import { delegate, withHeaders } from './delegate.ts';
import type { RequestBody } from './request-body.ts';

const NativeRequest = nativeRequest();

/** A URL that the standard parser would leave as it is. */
const PLAIN_URL =
  /^https?:\/\/(?:(?:[a-z0-9-]+\.)*[a-z][a-z0-9-]*|127\.0\.0\.1)(?::(?!80\/|443\/)[1-9]\d*)?\/[\w\-.~!$&()*+,;=:@%/?]*$/;
const FORBIDDEN_METHOD = /^(?:CONNECT|TRACE|TRACK)$/;

/** A standard `Request` that is built only when more than its method, URL, headers or signal is touched. */
export class LazyRequest {
  readonly #source: KernelRequest;
  readonly #view: HttpView;
  readonly #body: RequestBody | null;
  #url: string | null = null;
  #headers: Headers | null = null;
  #real: Request | null = null;

  constructor(source: KernelRequest, view: HttpView, body: RequestBody | null) {
    this.#source = source;
    this.#view = view;
    this.#body = body;
  }

  static {
    delegate(LazyRequest, NativeRequest, (self) => self.#build());
    // For `new request.constructor(request)`.
    Object.defineProperty(LazyRequest.prototype, 'constructor', { get: () => globalThis.Request });
  }

  [REAL_REQUEST](): Request {
    return withHeaders(this.#build(), this.headers);
  }

  get method(): string {
    return this.#view.method;
  }

  get url(): string {
    if (this.#url === null) {
      const { uri, headers } = this.#source;
      const { target } = this.#view;
      const origin = `${uri.scheme}://${headers.getFirst('host') || localAuthority(this.#view) || uri.host}`;
      // A target that is a whole URL overrules Host, as it did in routing.
      const url = target[0] === '/' ? origin + target : target === '*' ? origin + uri.target : target;
      this.#url = PLAIN_URL.test(url) ? url : this.#normalise(url);
    }
    return this.#url;
  }

  get headers(): Headers {
    this.#headers ??= toHeaders(this.#source.headers.toFlat());
    return this.#headers;
  }

  get signal(): AbortSignal {
    return this.#source.signal;
  }

  /** No URL can have a host such as "web.1", so the app finds that one in the Host header only. */
  #normalise(url: string): string {
    if (URL.canParse(url)) return new URL(url).href;
    const { scheme, target } = this.#source.uri;
    return new URL(`${scheme}://${localAuthority(this.#view) ?? 'localhost'}${target}`).href;
  }

  #build(): Request {
    if (this.#real === null) {
      const { method, signal } = this;
      const headers = this.#headers ?? toHeaders(this.#source.headers.toFlat());
      if (FORBIDDEN_METHOD.test(method)) {
        // The constructor refuses these. The app is told the true method, and a copy gets a harmless one.
        this.#real = Object.defineProperty(new NativeRequest(this.url, { headers, signal }), 'method', {
          value: method,
        });
        this.#body?.channel.discard();
      } else {
        const body = this.#body?.toStream() ?? null;
        this.#real = new NativeRequest(this.url, { method, headers, signal, body, duplex: 'half' });
      }
      this.#headers ??= this.#real.headers;
    }
    return this.#real;
  }
}

/** Where a client that sent no Host has reached the server. */
function localAuthority({ connection }: HttpView): string | null {
  if (!connection?.localAddress) return null;
  const { localAddress, localPort } = connection;
  return `${localAddress.includes(':') ? `[${localAddress.replace(/%.*/, '')}]` : localAddress}:${localPort}`;
}

export function toHeaders(lines: readonly string[]): Headers {
  const headers = new Headers();
  for (let index = 0; index < lines.length; index += 2)
    headers.append(lines[index] as string, lines[index + 1] as string);
  return headers;
}

export function fromHeaders(headers: Headers): string[] {
  const lines: string[] = [];
  for (const [name, value] of headers) lines.push(name, value);
  return lines;
}
