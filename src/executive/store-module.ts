import { join } from 'node:path';
import { codeOf, HotberthError, Key } from '../core/index.ts';
import { FileStore, type Store } from '../store/index.ts';
import type { ModuleFactory } from './module.ts';

export const StoreKey: Key<Store> = new Key('store');

/** The store loads first, because its lock keeps a second host out of the home. */
export const storeModule: ModuleFactory<Store> = {
  key: StoreKey,
  async load({ home }) {
    try {
      return await FileStore.open(join(home, 'store'));
    } catch (cause) {
      if (codeOf(cause) !== 'STORE_LOCKED') throw cause;
      const remedy = 'Deploy into it, end it with "hotberth stop", or give this one another --home.';
      throw new HotberthError(
        'STORE_LOCKED',
        `A host is already running on ${home}. ${remedy} (${(cause as Error).message})`,
      );
    }
  },
  unload: (store) => store.close(),
};
