import type { CompletionHandler } from './channel.ts';
import { FutureCompletion } from './future-completion.ts';

const DONE: Promise<true> = Promise.resolve(true);

/** One completion handler for many operations. It makes a promise only if somebody asks while some are pending. */
export class CompletionCounter implements CompletionHandler {
  #pending = 0;
  #error: Error | null = null;
  #future: FutureCompletion | null = null;

  /** The first failure. */
  get error(): Error | null {
    return this.#error;
  }

  /** Counts one more operation, and returns the handler to give it. */
  expect(): CompletionHandler {
    this.#pending++;
    return this;
  }

  /** Yields true when nothing is pending, or rejects on the first failure. It is safe to ignore. */
  idle(): Promise<true> {
    if (this.#error === null && this.#pending === 0) return DONE;
    this.#future ??= new FutureCompletion();
    if (this.#error !== null) this.#future.failed(this.#error);
    return this.#future.promise;
  }

  completed(): void {
    if (--this.#pending > 0) return;
    this.#future?.completed();
    this.#future = null;
  }

  failed(error: Error): void {
    this.#error ??= error;
    this.#future?.failed(this.#error);
  }
}
