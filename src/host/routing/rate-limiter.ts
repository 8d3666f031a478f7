import type { Timer } from '../../core/index.ts';

/** Past this many, the clients that have been quiet longest are forgotten, which gives them a new burst. */
export const MAX_CLIENTS = 100_000;

export interface RateLimit {
  requests: number;
  /** The milliseconds in which that many are allowed. */
  period: number;
  /** How many a client that has been quiet may send at once. */
  burst: number;
}

interface Bucket {
  tokens: number;
  filledAt: number;
}

/** A token bucket for each client. */
export class RateLimiter {
  readonly #limit: RateLimit;
  readonly #timer: Timer;
  // Dropping the older of two maps whole bounds the memory with no sweep, and no bookkeeping for each request.
  #recent = new Map<string, Bucket>();
  #older = new Map<string, Bucket>();

  constructor(limit: RateLimit, timer: Timer) {
    this.#limit = limit;
    this.#timer = timer;
  }

  /** Counts a request, unless it is refused: a client that keeps trying still gets its rate. */
  admits(address: string): boolean {
    const bucket = this.#bucketOf(address);
    if (bucket.tokens < 1) return false;
    bucket.tokens--;
    return true;
  }

  /** Milliseconds until this client's next request would be admitted. */
  waitOf(address: string): number {
    const { requests, period } = this.#limit;
    return (Math.max(0, 1 - this.#bucketOf(address).tokens) * period) / requests;
  }

  #bucketOf(address: string): Bucket {
    const { requests, period, burst } = this.#limit;
    const client = clientAt(address);
    const now = this.#timer.now();
    const bucket = this.#recent.get(client) ?? this.#remember(client, now);
    // A clock that is set back must not take tokens away.
    bucket.tokens = Math.min(burst, bucket.tokens + (Math.max(0, now - bucket.filledAt) * requests) / period);
    bucket.filledAt = now;
    return bucket;
  }

  #remember(client: string, now: number): Bucket {
    const bucket = this.#older.get(client) ?? { tokens: this.#limit.burst, filledAt: now };
    if (this.#recent.size >= MAX_CLIENTS / 2) [this.#older, this.#recent] = [this.#recent, new Map()];
    // A forwarded address is a slice of its header, all of which it would keep alive.
    this.#recent.set(Buffer.from(client).toString(), bucket);
    return bucket;
  }
}

/** An IPv6 client has a whole /64 to choose its address from. */
function clientAt(address: string): string {
  if (!address.includes(':')) return address;
  if (address.includes('.')) return address.slice(address.lastIndexOf(':') + 1);
  const [before = [], after = []] = address.split('::').map((half) => (half === '' ? [] : half.split(':')));
  const zeros: string[] = Array(Math.max(0, 8 - before.length - after.length)).fill('0');
  return [...before, ...zeros, ...after]
    .slice(0, 4)
    .map((group) => Number.parseInt(group, 16))
    .join(':');
}
