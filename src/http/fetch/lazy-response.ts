import { delegate } from './delegate.ts';
import { fromHeaders, toHeaders } from './lazy-request.ts';

export const NativeResponse: typeof Response = globalThis.Response;

const PLAIN_NAME = /^[\w-]+$/;
const PLAIN_VALUE = /^[!-~](?:[ -~]*[!-~])?$/;

const JSON_BODY: unique symbol = Symbol('json');

type Body = ConstructorParameters<typeof Response>[0];

export interface WholeResponse {
  status: number;
  lines: string[];
  text: string | null;
}

/**
 * Takes the place of the global `Response` in a `fetch` app. A native one wraps even the shortest text in a stream,
 * which costs more than all the rest of a request. This keeps the text, and builds the native one only on demand.
 */
export class LazyResponse {
  readonly #status: number;
  readonly #text: string | null = null;
  readonly #lines: string[] = [];
  #headers: Headers | null = null;
  #real: Response | null = null;

  constructor(body: Body = null, init?: ResponseInit, kind?: typeof JSON_BODY) {
    const status = init?.status === undefined ? 200 : init.status;
    const isPlain = (body === null || typeof body === 'string') && isPlainStatus(status, body) && isPlainInit(init);
    const type = kind === JSON_BODY ? 'application/json' : 'text/plain;charset=UTF-8';
    const lines = isPlain ? plainLines(init?.headers, body === null ? null : type) : null;
    if (lines === null) {
      // The native constructor converts or refuses any unusual argument.
      this.#real = new NativeResponse(body, init);
      this.#status = this.#real.status;
      this.#headers = this.#real.headers;
    } else {
      this.#status = status;
      this.#text = body as string | null;
      this.#lines = lines;
    }
  }

  static {
    // `Response.prototype.text.call()` may be given what `fetch()` returned.
    delegate(LazyResponse, NativeResponse, (self) => (#real in self ? self.#build() : self));
    Object.setPrototypeOf(LazyResponse, NativeResponse);
    Object.defineProperty(LazyResponse, 'name', { value: 'Response' });
  }

  /** So that what `fetch()` returns is still a `Response`. */
  static [Symbol.hasInstance](this: { prototype: object }, value: unknown): boolean {
    // biome-ignore lint/complexity/noThisInStatic: a subclass inherits this method, and must mean itself.
    const prototype = (this as unknown) === LazyResponse ? NativeResponse.prototype : this.prototype;
    return Object.prototype.isPrototypeOf.call(prototype, value as object);
  }

  static json(value: unknown, init?: ResponseInit): LazyResponse | Response {
    const text = JSON.stringify(value);
    const response = text === undefined ? null : new LazyResponse(text, init, JSON_BODY);
    return response !== null && response.#real === null ? response : NativeResponse.json(value, init);
  }

  /** All of `response`, if it is one of these and its body has never been looked at. */
  static whole(response: object): WholeResponse | null {
    if (!(#real in response) || response.#real !== null) return null;
    const lines = response.#headers === null ? response.#lines.slice() : fromHeaders(response.#headers);
    return { status: response.#status, lines, text: response.#text };
  }

  get status(): number {
    return this.#status;
  }

  get headers(): Headers {
    this.#headers ??= toHeaders(this.#lines);
    return this.#headers;
  }

  #build(): Response {
    this.#real ??= new NativeResponse(this.#text, { status: this.#status, headers: this.headers });
    return this.#real;
  }
}

function isPlainInit(init: ResponseInit | undefined): boolean {
  return (
    init === undefined ||
    (typeof init === 'object' && init !== null && (init.statusText === undefined || init.statusText === ''))
  );
}

function isPlainStatus(status: number, body: unknown): boolean {
  const needsNoBody = status === 204 || status === 205 || status === 304;
  return Number.isInteger(status) && status >= 200 && status <= 599 && (body === null || !needsNoBody);
}

/** The headers as lines, with `type` as the default Content-Type; null if they need converting or checking. */
export function plainLines(headers: ResponseInit['headers'], type: string | null): string[] | null {
  let lines: string[] = [];
  let isTyped = type === null;
  if (headers instanceof Headers) {
    lines = fromHeaders(headers);
    isTyped ||= headers.has('content-type');
  } else if (headers !== undefined) {
    if (typeof headers !== 'object' || headers === null || Symbol.iterator in headers) return null;
    for (const key of Object.keys(headers)) {
      const value = (headers as Record<string, unknown>)[key];
      if (typeof value !== 'string' || !PLAIN_NAME.test(key) || !PLAIN_VALUE.test(value)) return null;
      const name = key.toLowerCase();
      isTyped ||= name === 'content-type';
      lines.push(name, value);
    }
  }
  if (!isTyped) lines.push('content-type', type as string);
  return lines;
}
