import { HotberthError } from '../../core/index.ts';

/** Sizes are in bytes and times in milliseconds. */
export interface HttpLimits {
  /** Of a request's head, then 431. */
  maxHeaderSize: number;
  /** Of a request's body, then 413. */
  maxBodySize: number;
  /** Open at once on one server. A further connection gets 503 and is closed. */
  maxConnections: number;
  /** How long a head may take to arrive, or a TLS handshake, then 408. */
  headersTimeout: number;
  /** How long a client may send nothing of a body that it has begun, then 408. */
  bodyTimeout: number;
  /** How long a client may take nothing of a response that waits for it, before it is cut off. */
  sendTimeout: number;
  /** How long an unused connection stays open. */
  idleTimeout: number;
}

const DEFAULT_LIMITS: HttpLimits = {
  maxHeaderSize: 64 * 1024,
  maxBodySize: 4 * 2 ** 30,
  maxConnections: 50_000,
  headersTimeout: 60_000,
  bodyTimeout: 60_000,
  sendTimeout: 300_000,
  // Longer than the 60 s of common load balancers, so that they never reuse a connection as it is being closed.
  idleTimeout: 75_000,
};

export function limitsOf(options: Partial<HttpLimits>): HttpLimits {
  const limits = { ...DEFAULT_LIMITS };
  for (const name of Object.keys(limits) as (keyof HttpLimits)[]) limits[name] = options[name] ?? limits[name];
  return limits;
}

/** How often timeouts are checked: often enough that none runs over by more than a quarter. */
export function checkIntervalOf({ headersTimeout, sendTimeout, idleTimeout }: HttpLimits): number {
  return Math.max(10, Math.ceil(Math.min(headersTimeout, sendTimeout, idleTimeout || Infinity, 20_000) / 4));
}

export function sendStalled(sendTimeout: number): HotberthError {
  return new HotberthError('CLIENT_STALLED', `The client took nothing of its response for ${sendTimeout} ms.`);
}
