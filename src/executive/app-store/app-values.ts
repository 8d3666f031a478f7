import { codeOf, HotberthError } from '../../core/index.ts';
import type { StoreService } from '../../link/protocol/index.ts';
import { ContentStore, type Data, type Store, type StoreHandle } from '../../store/index.ts';
import { decodeValue, encodeValue, keyOf, nodeNameOf } from './encoding.ts';

export const MAX_KEYS = 10_000;
export const MAX_WAITING_CALLS = 1000;

/** One app's keys and values. Its calls run one at a time, so a deploy that needs the store waits for one at most. */
export class AppValues extends ContentStore implements StoreService {
  readonly #app: string;
  readonly #uri: string;
  #lastCall: Promise<unknown> = Promise.resolve();
  #waiting = 0;

  constructor(store: Store, app: string) {
    super(store);
    this.#app = app;
    this.#uri = `./app-store/${app}`;
  }

  async get(key: string): Promise<unknown> {
    const uri = this.#uriOf(key);
    const data = await this.#enqueue(() => this.read((handle) => dataAt(handle, uri)));
    return data === null ? undefined : decodeValue(data);
  }

  async set(key: string, value: unknown): Promise<void> {
    const [uri, data] = [this.#uriOf(key), encodeValue(value)];
    await this.#change(async (handle) => this.#put(handle, uri, data, await hasValue(handle, uri)));
  }

  async compareAndSet(key: string, expected: unknown, value: unknown): Promise<boolean> {
    const [uri, data] = [this.#uriOf(key), encodeValue(value)];
    const wanted = expected === undefined ? null : encodeValue(expected);
    return this.#change(async (handle) => {
      const found = await dataAt(handle, uri);
      const matches = found === null || wanted === null ? found === wanted : found.equals(wanted);
      if (matches) await this.#put(handle, uri, data, found !== null);
      return matches;
    });
  }

  async delete(key: string): Promise<boolean> {
    const uri = this.#uriOf(key);
    return this.#change(async (handle) => {
      const exists = await hasValue(handle, uri);
      if (exists) await handle.deleteNode(uri);
      return exists;
    });
  }

  async keys(): Promise<string[]> {
    const node = await this.#enqueue(() => this.read((handle) => handle.getNode(this.#uri)));
    return node?.kind === 'list' ? node.children.map(keyOf).sort() : [];
  }

  #uriOf(key: string): string {
    return `${this.#uri}/${nodeNameOf(key)}`;
  }

  async #put(handle: StoreHandle, uri: string, data: Data, exists: boolean): Promise<void> {
    if (exists) return handle.updateDataNode(uri, data);
    const list = await handle.getNode(this.#uri);
    if (list === null) await handle.createNode(this.#uri);
    else if (list.kind === 'list' && list.children.length >= MAX_KEYS) {
      throw new HotberthError('LIMIT_EXCEEDED', `${this.#app} has the most keys allowed, ${MAX_KEYS}. Delete some.`);
    }
    await handle.createDataNode(uri, data);
  }

  #change<T>(work: (handle: StoreHandle) => Promise<T>): Promise<T> {
    return this.#enqueue(() => this.write(work));
  }

  #enqueue<T>(call: () => Promise<T>): Promise<T> {
    if (this.#waiting >= MAX_WAITING_CALLS) {
      throw new HotberthError(
        'QUEUE_FULL',
        `${MAX_WAITING_CALLS} calls of ${this.#app} already wait for the store. Await some before making more.`,
      );
    }
    this.#waiting++;
    const result = this.#lastCall.then(call).finally(() => this.#waiting--);
    this.#lastCall = result.catch(() => {});
    return result;
  }
}

/** Refuses a value that a newer Hotberth wrote, so that no caller goes on to change it. */
async function dataAt(handle: StoreHandle, uri: string): Promise<Data | null> {
  const node = await handle.getNode(uri);
  if (node?.kind !== 'data') return null;
  decodeValue(node.data);
  return node.data;
}

/** A damaged value counts as existing, so that the app can replace or delete it. */
async function hasValue(handle: StoreHandle, uri: string): Promise<boolean> {
  try {
    return (await dataAt(handle, uri)) !== null;
  } catch (error) {
    if (codeOf(error) === 'STORE_DAMAGED') return true;
    throw error;
  }
}
