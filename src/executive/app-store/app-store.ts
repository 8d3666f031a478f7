import { HotberthError, Key } from '../../core/index.ts';
import { StoreService } from '../../link/protocol/index.ts';
import { checkAppName } from '../../manifest/index.ts';
import type { Store } from '../../store/index.ts';
import type { ModuleFactory } from '../module.ts';
import { ServiceRegistry } from '../services/service-registry.ts';
import { StoreKey } from '../store-module.ts';
import { Corner } from './corner.ts';

/** Gives each app a corner of the store, under its name, so that every release of it finds the same values. */
export class AppStore {
  static readonly key: Key<AppStore> = new Key('app-store');

  readonly #store: Store;
  readonly #corners = new Map<string, StoreService>();

  constructor(store: Store) {
    this.#store = store;
  }

  /** What that app knows as `isolate.store`. */
  cornerOf(app: string): StoreService {
    const corner = this.#corners.get(app) ?? sealed(new Corner(this.#store, checkAppName(app)));
    this.#corners.set(app, corner);
    return corner;
  }
}

/** A caller can name any method of a service, and those that a corner inherits open the whole store. */
function sealed(corner: Corner): StoreService {
  return {
    get: (key) => corner.get(key),
    set: (key, value) => corner.set(key, value),
    compareAndSet: (key, expected, value) => corner.compareAndSet(key, expected, value),
    delete: (key) => corner.delete(key),
    keys: () => corner.keys(),
  };
}

export const appStoreModule: ModuleFactory<AppStore> = {
  key: AppStore.key,
  load(context) {
    const appStore = new AppStore(context.get(StoreKey));
    context.get(ServiceRegistry.key).registerFor(StoreService, (caller) => {
      if (caller !== null) return appStore.cornerOf(caller);
      throw new HotberthError('ILLEGAL_ARGUMENT', "Only an app has a corner. A module uses AppStore's cornerOf(app).");
    });
    return appStore;
  },
};
