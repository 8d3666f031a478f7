import type { NodeKind, StoreBackend } from './backend.ts';
import { Store } from './store.ts';
import { formatUri, type NodePath } from './uri.ts';

type List = Map<string, List | Uint8Array>;

class MemoryBackend implements StoreBackend {
  readonly #root: List = new Map();

  async kindOf(path: NodePath): Promise<NodeKind | null> {
    const node = this.#find(path);
    if (node === undefined) return null;
    return node instanceof Map ? 'list' : 'data';
  }

  async children(path: NodePath): Promise<string[]> {
    return [...(this.#find(path) as List).keys()];
  }

  async read(path: NodePath): Promise<Uint8Array> {
    return this.#find(path) as Uint8Array;
  }

  async write(path: NodePath, record: Uint8Array): Promise<void> {
    this.#parentOf(path).set(path.at(-1) as string, record);
  }

  async createList(path: NodePath): Promise<void> {
    this.#parentOf(path).set(path.at(-1) as string, new Map());
  }

  async remove(path: NodePath): Promise<void> {
    this.#parentOf(path).delete(path.at(-1) as string);
  }

  locate(path: NodePath): string {
    return formatUri(path);
  }

  async close(): Promise<void> {
    this.#root.clear();
  }

  #parentOf(path: NodePath): List {
    return this.#find(path.slice(0, -1)) as List;
  }

  #find(path: NodePath): List | Uint8Array | undefined {
    let node: List | Uint8Array | undefined = this.#root;
    for (const name of path) node = node instanceof Map ? node.get(name) : undefined;
    return node;
  }
}

/** A store that is gone when it closes. In all else it behaves as a `FileStore` does. */
export class MemoryStore extends Store {
  constructor() {
    super(new MemoryBackend());
  }
}
