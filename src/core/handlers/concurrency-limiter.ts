import type { Request } from '../request.ts';

/** Lets a bounded number of requests work at once, and a bounded number wait their turn in order. */
export class ConcurrencyLimiter {
  readonly #maxWaiting: number;
  readonly #waiting = new Set<() => void>();
  #free: number;

  constructor(count: number, maxWaiting: number) {
    this.#free = count;
    this.#maxWaiting = maxWaiting;
  }

  get isFull(): boolean {
    return this.#free === 0 && this.#waiting.size >= this.#maxWaiting;
  }

  /** Runs `work` in its turn, never synchronously. A request that is cancelled leaves the queue, and this rejects. */
  async run<T>(request: Request, work: () => T | Promise<T>): Promise<T> {
    await this.#take(request);
    try {
      return await work();
    } finally {
      const [admit] = this.#waiting;
      if (admit === undefined) this.#free++;
      else admit();
    }
  }

  #take(request: Request): Promise<void> | null {
    if (this.#free > 0) {
      this.#free--;
      return null;
    }
    return new Promise((resolve, reject) => {
      const admit = (): void => {
        this.#waiting.delete(admit);
        stopListening();
        resolve();
      };
      this.#waiting.add(admit);
      const stopListening = request.onCancel((reason) => {
        this.#waiting.delete(admit);
        reject(reason);
      });
    });
  }
}
