import { isDeepStrictEqual } from 'node:util';
import { AppStore, type ModuleFactory, type StoreService } from 'hotberth/executive';
import { used } from './used.js';

/** Keeps each app's values in a map. */
export default {
  key: AppStore.key,
  load() {
    const apps = new Map<string, Map<string, unknown>>();
    const storeOf = (app: string): StoreService => {
      used(`app-store ${app}`);
      const values = apps.get(app) ?? new Map<string, unknown>();
      apps.set(app, values);
      return {
        get: async (key) => values.get(key),
        set: async (key, value) => void values.set(key, value),
        async compareAndSet(key, expected, value) {
          const matches = isDeepStrictEqual(values.get(key), expected);
          if (matches) values.set(key, value);
          return matches;
        },
        delete: async (key) => values.delete(key),
        keys: async () => [...values.keys()].sort(),
      };
    };
    return { storeOf, cornerOf: storeOf };
  },
} satisfies ModuleFactory<AppStore>;
