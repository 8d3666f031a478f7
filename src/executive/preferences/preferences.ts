import { codeOf, HotberthError, Key, reportFault } from '../../core/index.ts';
import { ContentStore, Data, type Store } from '../../store/index.ts';
import type { ModuleFactory } from '../module.ts';
import { StoreKey } from '../store-module.ts';

const NODE = './preferences';
const FORMAT = 1;

/** Strings that outlive the host, over defaults that do not. A change is seen at once, and kept from `save` on. */
export class Preferences extends ContentStore {
  static readonly key: Key<Preferences> = new Key('preferences');

  readonly #defaults: ReadonlyMap<string, string>;
  #values = new Map<string, string>();

  constructor(store: Store, defaults: Readonly<Record<string, string>>) {
    super(store);
    this.#defaults = new Map(Object.entries(defaults));
  }

  get(name: string): string | null {
    return this.#values.get(name) ?? this.#defaults.get(name) ?? null;
  }

  set(name: string, value: string): void {
    if (typeof value !== 'string')
      throw new HotberthError('ILLEGAL_ARGUMENT', `The preference ${name} must be a string.`);
    this.#values.set(name, value);
  }

  /** Brings back the default, if there is one. */
  delete(name: string): void {
    this.#values.delete(name);
  }

  names(): string[] {
    return [...new Set([...this.#defaults.keys(), ...this.#values.keys()])].sort();
  }

  save(): Promise<void> {
    const data = Data.object({ format: FORMAT, values: [...this.#values] });
    return this.write((handle) =>
      handle.updateDataNode(NODE, data).catch((error: unknown) => {
        if (codeOf(error) !== 'NODE_NOT_FOUND') throw error;
        return handle.createDataNode(NODE, data);
      }),
    );
  }

  async load(): Promise<void> {
    const node = await this.read((handle) => handle.getNode(NODE)).catch((error: unknown) => {
      if (codeOf(error) !== 'STORE_DAMAGED') throw error;
      reportFault(`The preferences are lost, so no app is paused any more. ${(error as Error).message}`);
    });
    if (node?.kind !== 'data') return;
    const { format, values } = node.data.asObject<{ format: number; values: [string, string][] }>();
    if (format !== FORMAT) {
      throw new HotberthError(
        'STORE_TOO_NEW',
        `The preferences have format ${format}, and this Hotberth reads ${FORMAT}. Upgrade it.`,
      );
    }
    this.#values = new Map(values);
  }
}

export const preferencesModule: ModuleFactory<Preferences> = {
  key: Preferences.key,
  async load(context) {
    const preferences = new Preferences(context.get(StoreKey), context.config.settings);
    await preferences.load();
    return preferences;
  },
};
