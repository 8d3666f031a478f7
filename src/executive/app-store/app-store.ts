import { Key } from '../../core/index.ts';
import type { StoreService } from '../../link/protocol/index.ts';
import { checkAppName } from '../../manifest/index.ts';
import type { Store } from '../../store/index.ts';
import type { ModuleFactory } from '../module.ts';
import { StoreKey } from '../store-module.ts';
import { AppValues } from './app-values.ts';

/** Keeps each app's own keys and values, which the executive offers to that app as `isolate.store`. */
export interface AppStore {
  /**
   * The values of the app with this name, which all its releases share and no other app may reach. A change must be
   * durable once it resolves. The app can call any method of the result, so that must have no others.
   */
  storeOf(app: string): StoreService;
  /** @deprecated The earlier name of `storeOf`, which must give the same. */
  cornerOf(app: string): StoreService;
}

export class StockAppStore implements AppStore {
  static readonly key: Key<AppStore> = new Key('app-store');

  readonly #store: Store;
  readonly #services = new Map<string, StoreService>();

  constructor(store: Store) {
    this.#store = store;
  }

  storeOf(app: string): StoreService {
    const service = this.#services.get(app) ?? toService(new AppValues(this.#store, checkAppName(app)));
    this.#services.set(app, service);
    return service;
  }

  /** @deprecated Use `storeOf`. */
  cornerOf(app: string): StoreService {
    return this.storeOf(app);
  }
}

/** Hides the methods that `AppValues` inherits, through which an app could open the whole store. */
function toService(values: AppValues): StoreService {
  return {
    get: (key) => values.get(key),
    set: (key, value) => values.set(key, value),
    compareAndSet: (key, expected, value) => values.compareAndSet(key, expected, value),
    delete: (key) => values.delete(key),
    keys: () => values.keys(),
  };
}

export const AppStore: typeof StockAppStore = StockAppStore;

export const appStoreModule: ModuleFactory<AppStore> = {
  key: AppStore.key,
  load: (context) => new AppStore(context.get(StoreKey)),
};
