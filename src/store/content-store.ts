import type { StoreHandle } from './handle-interface.ts';
import type { Store } from './store-interface.ts';

/** The base of a repository: a class that keeps one kind of thing in a store and hides how. */
export abstract class ContentStore {
  readonly #store: Store;

  constructor(store: Store) {
    this.#store = store;
  }

  /** The handle must be closed, and no other opened until then, or the store waits forever. */
  protected openStore(exclusive: boolean): Promise<StoreHandle> {
    return this.#store.openHandle(exclusive);
  }

  protected closeStore(handle: StoreHandle): void {
    handle.close();
  }

  /** Runs `work` while nobody writes. It must not call `read` or `write` itself. */
  protected read<T>(work: (handle: StoreHandle) => Promise<T>): Promise<T> {
    return this.#using(false, work);
  }

  /** Runs `work` alone. Each change is atomic by itself: if `work` fails, its earlier changes stay. */
  protected write<T>(work: (handle: StoreHandle) => Promise<T>): Promise<T> {
    return this.#using(true, work);
  }

  async #using<T>(exclusive: boolean, work: (handle: StoreHandle) => Promise<T>): Promise<T> {
    const handle = await this.openStore(exclusive);
    try {
      return await work(handle);
    } finally {
      this.closeStore(handle);
    }
  }
}
