import { HotberthError, type ResponseHandler, respondEmpty, type Timer } from '../../core/index.ts';
import { errorResponse } from '../../http/index.ts';

/** Far above what a healthy app has, even one whose clients hold long polls. */
export const DEFAULT_MAX_PENDING = 10_000;

const LOG_INTERVAL = 60_000;

/** Made once: a refusal must cost less than a request, and a stack trace would not. */
const REFUSAL = new HotberthError('OVERLOADED', 'The app has too many requests to answer. Try again shortly.');

/** Refuses requests while a release has too many that it has not answered. */
export class LoadShedder {
  readonly limit: number;
  readonly #timer: Timer;
  readonly #log: (message: string) => void;
  #quietUntil = -Infinity;

  constructor(limit: number, timer: Timer, log: (message: string) => void) {
    this.limit = limit;
    this.#timer = timer;
    this.#log = log;
  }

  shed(responseHandler: ResponseHandler): null {
    const now = this.#timer.now();
    if (now >= this.#quietUntil) {
      this.#quietUntil = now + LOG_INTERVAL;
      this.#log(
        `${this.limit} request(s) have no response yet, so more get 503. Add instances, or raise --max-pending.`,
      );
    }
    respondEmpty(responseHandler, errorResponse(REFUSAL));
    return null;
  }
}
