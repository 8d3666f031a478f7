import { AsyncResource } from 'node:async_hooks';

const root = new AsyncResource('hotberth');

/**
 * Runs `work` outside the `AsyncLocalStorage` stores of its caller. What it makes would otherwise show one request's
 * stores to later requests, and keep them alive.
 */
export function withoutContext<T>(work: () => T): T {
  return root.runInAsyncScope(work);
}
