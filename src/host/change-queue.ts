import { HotberthError } from '../core/index.ts';
import type { Reporter } from './api/host-api.ts';

const MAX_WAITING = 64;

/** Runs changes one at a time, in the order of asking, with housekeeping between them. */
export class ChangeQueue {
  #last: Promise<unknown> = Promise.resolve();
  #changes = 0;
  #closeReason: Error | null = null;

  change<T>(reporter: Reporter, work: () => Promise<T>): Promise<T> {
    if (this.#changes > MAX_WAITING) {
      return Promise.reject(
        new HotberthError('OVERLOADED', `${MAX_WAITING} changes are already waiting. Try again later.`),
      );
    }
    if (this.#changes++ > 0) reporter.progress('Waiting for another change to finish');
    return this.run(async () => {
      if (this.#closeReason !== null) throw this.#closeReason;
      return work();
    }).finally(() => this.#changes--);
  }

  /** For work that nobody asked for, which runs also after `close`. */
  run<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#last.then(work);
    this.#last = result.catch(() => {});
    return result;
  }

  /** Changes that have not begun reject with `reason`. */
  close(reason: Error): void {
    this.#closeReason = reason;
  }
}
