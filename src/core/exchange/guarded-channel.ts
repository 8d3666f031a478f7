import type { CompletionHandler, ContentChannel } from '../content/channel.ts';
import { HotberthError, toError } from '../errors.ts';
import { reportFault } from '../report.ts';
import type { Holds, Obligation } from './holds.ts';

/** Holds the request until the channel is closed and each of its writes has been settled. */
export class GuardedChannel implements ContentChannel {
  readonly #target: ContentChannel;
  readonly #holds: Holds;
  readonly #obligation: Obligation;
  #state: 'open' | 'cut' | 'closed' = 'open';

  constructor(target: ContentChannel, holds: Holds, obligation: Obligation) {
    this.#target = target;
    this.#holds = holds;
    this.#obligation = obligation;
    holds.take(obligation);
  }

  get isDiscarding(): boolean {
    return this.#target.isDiscarding === true;
  }

  get isRelay(): boolean {
    return this.#target.isRelay === true;
  }

  write(chunk: Uint8Array, completion?: CompletionHandler | null): void {
    if (this.#state !== 'open') {
      const error = new HotberthError(
        'ILLEGAL_STATE',
        `This content is ${this.#state}, so nothing more can be written.`,
      );
      completion?.failed(error);
      throw error;
    }
    const guarded = new GuardedCompletion(completion, this.#holds);
    try {
      if (!ArrayBuffer.isView(chunk)) {
        throw new HotberthError(
          'ILLEGAL_ARGUMENT',
          `write() takes a Uint8Array, not a ${typeof chunk}. Encode it first.`,
        );
      }
      this.#target.write(chunk, guarded);
    } catch (error) {
      guarded.failUnlessSettled(toError(error));
      throw error;
    }
  }

  close(completion?: CompletionHandler | null): void {
    if (this.#state === 'closed') {
      completion?.completed();
      return;
    }
    this.#state = 'closed';
    const guarded = new GuardedCompletion(completion, this.#holds);
    try {
      this.#target.close(guarded);
    } catch (error) {
      guarded.failUnlessSettled(toError(error));
      throw error;
    } finally {
      this.#holds.drop(this.#obligation);
    }
  }

  onError(error: Error): void {
    if (this.#state !== 'open') return;
    this.#state = 'cut';
    this.#target.onError?.(error);
  }
}

/** Holds the request until it is settled, and lets that happen once. */
class GuardedCompletion implements CompletionHandler {
  readonly #target: CompletionHandler | null | undefined;
  #holds: Holds | null;

  constructor(target: CompletionHandler | null | undefined, holds: Holds) {
    this.#target = target;
    this.#holds = holds;
    holds.takeCompletion();
  }

  completed(): void {
    this.#settle(null);
  }

  failed(error: Error): void {
    this.#settle(toError(error));
  }

  failUnlessSettled(error: Error): void {
    if (this.#holds !== null) this.#settle(error);
  }

  #settle(error: Error | null): void {
    const holds = this.#holds;
    if (holds === null) throw new HotberthError('ILLEGAL_STATE', 'This completion is already settled. Settle it once.');
    this.#holds = null;
    try {
      if (error === null) this.#target?.completed();
      else if (this.#target) this.#target.failed(error);
      else if (!isRoutine(error)) reportFault('A write or close failed, and its writer passed no completion.', error);
    } catch (thrown) {
      // The recipient that settles is not to blame for the writer's callback, and must not be broken by it.
      reportFault('A completion callback threw.', thrown);
    } finally {
      holds.dropCompletion();
    }
  }
}

/** Clients leave all the time; that is nobody's fault. */
function isRoutine(error: Error): boolean {
  return error instanceof HotberthError && (error.code === 'CANCELLED' || error.code === 'BAD_HTTP');
}
