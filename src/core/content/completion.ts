import { HotberthError } from '../errors.ts';
import { reportFault } from '../report.ts';
import type { CompletionHandler } from './channel.ts';

/**
 * Settles a queued completion. A throw from its callback is reported, and not passed to the code that empties the
 * queue.
 */
export function settle(completion: CompletionHandler | null | undefined, error: Error | null = null): void {
  try {
    if (error === null) completion?.completed();
    else completion?.failed(error);
  } catch (thrown) {
    reportFault('A completion handler threw.', thrown);
  }
}

/** Refuses a write through its completion. Without one, the error is thrown, or the writer would never know. */
export function refuse(completion: CompletionHandler | null | undefined, error: Error): void {
  if (!completion) throw error;
  completion.failed(error);
}

/** Wraps a completion so that only its first outcome counts: a channel may throw before or after settling it. */
export function once(completion: CompletionHandler): CompletionHandler {
  let pending: CompletionHandler | null = completion;
  const finish = (error: Error | null): void => {
    const taken = pending;
    pending = null;
    settle(taken, error);
  };
  return { completed: () => finish(null), failed: finish };
}

export function writeAfterClose(): HotberthError {
  return new HotberthError('ILLEGAL_STATE', 'The content is already closed. Write everything before closing it.');
}
