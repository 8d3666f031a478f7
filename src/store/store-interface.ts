import type { StoreHandle } from './handle-interface.ts';
import { Store as BackendStore } from './store.ts';

/** A tree of named values. `new Store(backend)` makes one from a `StoreBackend`, which is less to implement. */
export interface Store {
  /**
   * Read-only handles may be open together. An exclusive one must be the only one open, since callers read and then
   * write under it. Whoever opens a handle while holding another may wait forever.
   */
  openHandle(exclusive: boolean): Promise<StoreHandle>;
  /** Refuses new handles, waits for the others to be closed, and frees what the store holds. */
  close(): Promise<void>;
}

export const Store: typeof BackendStore = BackendStore;
