import { type ModelDefinition, Models, type ModuleFactory } from 'hotberth/executive';
import { used } from './used.js';

/** Knows only the `fetch` model, and those that are added. */
export default {
  key: Models.key,
  load() {
    const models = new Set<ModelDefinition>([{ name: 'fetch', container: null }]);
    return {
      get all() {
        used('models');
        return [...models].reverse();
      },
      add(model) {
        models.add(model);
        return () => void models.delete(model);
      },
    };
  },
} satisfies ModuleFactory<Models>;
