import { codeOf, toError } from '../core/index.ts';
import type { Messenger } from './messenger.ts';

const RETRY_AFTER = 10;

/**
 * Returns a function that sends messages of one type in order, and holds them while the messenger's queue is full. It
 * is for messages that must not be lost, and whose sender limits them itself. Any other failure goes to `onError`.
 */
export function outboxFor<T>(messenger: Messenger, type: string, onError: (error: Error) => void): (value: T) => void {
  const waiting: T[] = [];
  const flush = (): void => {
    try {
      for (; waiting.length > 0; waiting.shift()) messenger.send(type, waiting[0]);
    } catch (error) {
      if (codeOf(error) === 'QUEUE_FULL') return void setTimeout(flush, RETRY_AFTER);
      waiting.length = 0;
      onError(toError(error));
    }
  };
  return (value) => {
    if (waiting.push(value) === 1) flush();
  };
}
