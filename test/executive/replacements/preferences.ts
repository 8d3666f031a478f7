import { readFile, writeFile } from 'node:fs/promises';
import { type ModuleFactory, Preferences } from 'hotberth/executive';
import { used } from './used.js';

/** Keeps the values in a JSON file. */
export default {
  key: Preferences.key,
  async load({ home, config }) {
    const [file, defaults] = [`${home}/preferences.json`, new Map(Object.entries(config.settings))];
    let values = new Map<string, string>();
    const preferences: Preferences = {
      get: (name) => values.get(name) ?? defaults.get(name) ?? null,
      set: (name, value) => void values.set(name, value),
      delete: (name) => void values.delete(name),
      names: () => [...new Set([...defaults.keys(), ...values.keys()])].sort(),
      async save() {
        used(`preferences ${[...values.keys()]}`);
        await writeFile(file, JSON.stringify([...values]));
      },
      async load() {
        values = new Map(JSON.parse(await readFile(file, 'utf8').catch(() => '[]')));
      },
    };
    await preferences.load();
    return preferences;
  },
} satisfies ModuleFactory<Preferences>;
