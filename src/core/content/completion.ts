import { HotberthError } from '../errors.ts';
import { reportFault } from '../report.ts';
import type { CompletionHandler } from './channel.ts';

/** Settles a queued completion. Whoever happens to empty the queue is not to blame if the callback throws. */
export function settle(completion: CompletionHandler | null | undefined, error: Error | null = null): void {
  try {
    if (error === null) completion?.completed();
    else completion?.failed(error);
  } catch (thrown) {
    reportFault('A completion handler threw.', thrown);
  }
}

/** Turns a write down. A writer with no completion would never know, so it gets the error thrown instead. */
export function refuse(completion: CompletionHandler | null | undefined, error: Error): void {
  if (!completion) throw error;
  completion.failed(error);
}

/** For handing a completion to a channel that may throw before or after it has settled it. */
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
