import { HeaderFields } from './header-fields.ts';

export interface ResponseOptions {
  headers?: HeaderFields;
  /** What went wrong, for whoever receives the response in this process. */
  error?: Error | null;
}

/** The one answer to a request. It is never routed: it goes back along the calls that brought the request. */
export class Response {
  status: number;
  error: Error | null;
  readonly headers: HeaderFields;
  #context: Map<unknown, unknown> | null = null;

  constructor(status: number, options?: ResponseOptions) {
    this.status = status;
    this.error = options?.error ?? null;
    this.headers = options?.headers ?? new HeaderFields();
  }

  /** Data shared between components. Unlike the headers, it never leaves the process. */
  get context(): Map<unknown, unknown> {
    this.#context ??= new Map();
    return this.#context;
  }
}
