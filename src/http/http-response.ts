import { type HeaderFields, Response, type ResponseOptions } from '../core/index.ts';

export interface HttpResponseOptions extends ResponseOptions {
  statusText?: string | null;
}

/** A response with what HTTP adds. A plain `Response` does as well wherever these are not needed. */
export class HttpResponse extends Response {
  /** Null for the usual text of the status. */
  statusText: string | null;
  /** Set them before closing the content. */
  trailers: HeaderFields | null = null;

  constructor(status: number, options?: HttpResponseOptions) {
    super(status, options);
    this.statusText = options?.statusText ?? null;
  }
}

/** The HTTP side of any response. */
export type HttpResponseView = Response & Partial<Pick<HttpResponse, 'statusText' | 'trailers'>>;

export function mayHaveContent(method: string, status: number): boolean {
  return method !== 'HEAD' && status !== 204 && status !== 304 && status >= 200;
}
