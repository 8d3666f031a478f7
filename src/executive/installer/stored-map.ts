import { codeOf, type ErrorCode } from '../../core/index.ts';
import { ContentStore, type Data, type Store } from '../../store/index.ts';

/** Named values in one list of the store. All of them can be made again, so `put` replaces a damaged one. */
export class StoredMap extends ContentStore {
  readonly #uri: string;

  constructor(store: Store, uri: string) {
    super(store);
    this.#uri = uri;
  }

  names(): Promise<string[]> {
    return this.read(async (handle) => {
      const list = await handle.getNode(this.#uri);
      return list?.kind === 'list' ? list.children : [];
    });
  }

  /** Null if absent; a damaged value is `STORE_DAMAGED`. */
  get(name: string): Promise<Data | null> {
    return this.read(async (handle) => {
      const node = await handle.getNode(`${this.#uri}/${name}`);
      return node?.kind === 'data' ? node.data : null;
    });
  }

  /** Null if absent or damaged. */
  getIfIntact(name: string): Promise<Data | null> {
    return this.get(name).catch(ignoring('STORE_DAMAGED'));
  }

  /** Writes nothing if the value is there already, and so works on a full disk. */
  async put(name: string, data: Data): Promise<void> {
    if ((await this.getIfIntact(name))?.equals(data)) return;
    const uri = `${this.#uri}/${name}`;
    await this.write(async (handle) => {
      await handle.createNode(this.#uri).catch(ignoring('NODE_EXISTS'));
      await handle.createDataNode(uri, data).catch((error) => {
        if (codeOf(error) !== 'NODE_EXISTS') throw error;
        return handle.updateDataNode(uri, data);
      });
    });
  }

  async delete(name: string): Promise<void> {
    await this.write((handle) => handle.deleteNode(`${this.#uri}/${name}`)).catch(ignoring('NODE_NOT_FOUND'));
  }
}

function ignoring(code: ErrorCode): (error: unknown) => null {
  return (error) => {
    if (codeOf(error) === code) return null;
    throw error;
  };
}
