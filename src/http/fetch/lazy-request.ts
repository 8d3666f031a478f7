import type { Request as KernelRequest } from '../../core/request.ts';
import type { HttpView } from '../http-request.ts';
import { delegate } from './delegate.ts';
import type { RequestBody } from './request-body.ts';
import { nativeRequest, REAL_REQUEST } from './unwrapping.ts';

const NativeRequest = nativeRequest();

/** A URL that the standard parser would leave as it is. */
const PLAIN_URL = /^https?:\/\/[a-z0-9.-]+(?::(?!80\/|443\/)[1-9]\d*)?\/[\w\-.~!$&()*+,;=:@%/?]*$/;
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
  }

  [REAL_REQUEST](): Request {
    return this.#build();
  }

  get method(): string {
    return this.#view.method;
  }

  get url(): string {
    if (this.#url === null) {
      const { uri, headers } = this.#source;
      const { target } = this.#view;
      const url = `${uri.scheme}://${headers.getFirst('host') || uri.host}${target[0] === '/' ? target : uri.target}`;
      this.#url = PLAIN_URL.test(url) ? url : new URL(url).href;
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

  #build(): Request {
    if (this.#real === null) {
      const method = FORBIDDEN_METHOD.test(this.method) ? 'POST' : this.method;
      const body = this.#body?.toStream() ?? null;
      const init = { method, headers: this.headers, signal: this.signal, body, duplex: 'half' } as const;
      this.#real = new NativeRequest(this.url, init);
      this.#headers = this.#real.headers;
    }
    return this.#real;
  }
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
