import { HotberthError } from '../core/index.ts';
import type { StoreBackend } from './backend.ts';
import { StoreHandle } from './handle-interface.ts';
import { ReadWriteLock } from './read-write-lock.ts';

const MAX_WAITING_OPENS = 10_000;

/** A tree of named values on some back end. */
export class Store {
  readonly #backend: StoreBackend;
  readonly #lock: ReadWriteLock = new ReadWriteLock();
  #closed: Promise<void> | null = null;

  constructor(backend: StoreBackend) {
    this.#backend = backend;
  }

  /**
   * Read-only handles coexist; an exclusive one waits for all others and holds back all later ones.
   * The lock is not re-entrant: whoever opens a handle while holding another may wait forever.
   */
  async openHandle(exclusive: boolean): Promise<StoreHandle> {
    if (this.#closed) throw new HotberthError('ILLEGAL_STATE', 'The store is closed. Open it again to use it.');
    if (this.#lock.waiting >= MAX_WAITING_OPENS) {
      throw new HotberthError(
        'LIMIT_EXCEEDED',
        `${MAX_WAITING_OPENS} callers already wait for the store. Look for a handle that was never closed.`,
      );
    }
    await this.#lock.acquire(exclusive);
    return new StoreHandle(this.#backend, exclusive, () => this.#lock.release());
  }

  /** Refuses new handles, waits for those already asked for to close, and lets go of the back end. */
  close(): Promise<void> {
    this.#closed ??= this.#lock.acquire(true).then(() => this.#backend.close());
    return this.#closed;
  }
}
