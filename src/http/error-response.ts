import { type ErrorCode, HotberthError, Response } from '../core/index.ts';

const STATUS_BY_CODE: Partial<Record<ErrorCode, number>> = {
  BAD_URI: 400,
  BINDING_NOT_FOUND: 404,
  BINDING_SET_NOT_FOUND: 404,
  BODY_STALLED: 408,
  BODY_TOO_LARGE: 413,
  RATE_LIMITED: 429,
  // As nginx logs it: nobody is left to read this status.
  CANCELLED: 499,
  PEER_DEAD: 502,
  CONTENT_CUT: 502,
  UPSTREAM_FAILED: 502,
  APP_HUNG_UP: 502,
  CONTAINER_NOT_READY: 503,
  APP_UNAVAILABLE: 503,
  APP_PAUSED: 503,
  CALL_LOOP: 508,
  NOT_GRANTED: 403,
  HOST_STOPPING: 503,
  OVERLOADED: 503,
  TIMEOUT: 504,
};

/** The response that stands for `error`. Sent without content, it gets a short text from the server. */
export function errorResponse(error: Error): Response {
  const status = (error instanceof HotberthError ? STATUS_BY_CODE[error.code] : undefined) ?? 500;
  const response = new Response(status, { error });
  if (status === 503) response.headers.add('Retry-After', '1');
  return response;
}
