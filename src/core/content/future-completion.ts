import type { CompletionHandler } from './channel.ts';
import { Future } from './future.ts';

/** A completion handler to await: it yields true, or rejects with the failure. */
export class FutureCompletion extends Future<true> implements CompletionHandler {
  completed(): void {
    this.resolve(true);
  }

  failed(error: Error): void {
    this.reject(error);
  }
}
