import { HotberthError } from '../core/index.ts';
import type { NodeKind, StoreBackend } from './backend.ts';
import { Data } from './data.ts';
import { decodeRecord, encodeRecord } from './record.ts';
import { formatUri, type NodePath, parseUri } from './uri.ts';

export interface ListNode {
  readonly kind: 'list';
  readonly name: string;
  readonly uri: string;
  /** Names, sorted as strings. */
  readonly children: string[];
}

export interface DataNode {
  readonly kind: 'data';
  readonly name: string;
  readonly uri: string;
  readonly data: Data;
}

export type StoreNode = ListNode | DataNode;

/** Access to a store until `close`. Calls take effect in the order in which they were made. */
export class StoreHandle {
  readonly exclusive: boolean;
  readonly #backend: StoreBackend;
  readonly #release: () => void;
  #lastCall: Promise<unknown> = Promise.resolve();
  #closed: boolean = false;

  constructor(backend: StoreBackend, exclusive: boolean, release: () => void) {
    this.#backend = backend;
    this.exclusive = exclusive;
    this.#release = release;
  }

  /** Null means absent. A damaged value is `STORE_DAMAGED`; it can still be updated or deleted. */
  getNode(uri: string): Promise<StoreNode | null> {
    return this.#call(uri, async (path) => {
      const kind = await this.#backend.kindOf(path);
      if (kind === null) return null;
      const name = path.at(-1) ?? '.';
      if (kind === 'list') return { kind, name, uri, children: (await this.#backend.children(path)).sort() };
      const data = decodeRecord(await this.#backend.read(path));
      if (data !== null) return { kind, name, uri, data };
      throw new HotberthError(
        'STORE_DAMAGED',
        `${this.#backend.locate(path)} is damaged: it does not match its checksum. Restore it from a backup, or delete it.`,
      );
    });
  }

  /** Creates a list, and the lists above it that are missing. */
  createNode(uri: string): Promise<void> {
    return this.#change(uri, async (path) => {
      await this.#expectAbsent(path);
      for (let depth = 1; depth <= path.length; depth++) {
        const list = path.slice(0, depth);
        if ((await this.#backend.kindOf(list)) === null) await this.#backend.createList(list);
        else await this.#expect(list, 'list');
      }
    });
  }

  /** The parent must exist. */
  createDataNode(uri: string, data: Data): Promise<void> {
    return this.#change(uri, async (path) => {
      await this.#expectAbsent(path);
      await this.#expect(path.slice(0, -1), 'list');
      await this.#put(path, data);
    });
  }

  /** Replaces a value, in any format. A failure leaves the old one. */
  updateDataNode(uri: string, data: Data): Promise<void> {
    return this.#change(uri, async (path) => {
      await this.#expect(path, 'data');
      await this.#put(path, data);
    });
  }

  /** Deletes a node and all below it, in one step. */
  deleteNode(uri: string): Promise<void> {
    return this.#change(uri, async (path) => {
      if (path.length === 0) throw new HotberthError('ILLEGAL_ARGUMENT', 'The root of a store cannot be deleted.');
      await this.#expect(path);
      await this.#backend.remove(path);
    });
  }

  /** Calls already made still finish before the next holder is let in. Closing again does nothing. */
  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    void this.#lastCall.then(this.#release);
  }

  async #call<T>(uri: string, work: (path: NodePath) => Promise<T>): Promise<T> {
    if (this.#closed) throw new HotberthError('ILLEGAL_STATE', 'This store handle is closed. Open another.');
    const path = parseUri(uri);
    // Run side by side, two creations of one node would both find it absent.
    const result = this.#lastCall.then(() => work(path));
    this.#lastCall = result.catch(() => {});
    return result;
  }

  #change(uri: string, work: (path: NodePath) => Promise<void>): Promise<void> {
    return this.#call(uri, (path) => {
      if (this.exclusive) return work(path);
      throw new HotberthError('STORE_READ_ONLY', `A read-only handle cannot change ${uri}. Open an exclusive one.`);
    });
  }

  #put(path: NodePath, data: Data): Promise<void> {
    if (data instanceof Data) return this.#backend.write(path, encodeRecord(data));
    throw new HotberthError(
      'ILLEGAL_ARGUMENT',
      `The value for ${formatUri(path)} must be a Data, such as Data.int(1).`,
    );
  }

  async #expectAbsent(path: NodePath): Promise<void> {
    if ((await this.#backend.kindOf(path)) === null) return;
    throw new HotberthError('NODE_EXISTS', `${formatUri(path)} already exists. Update it, or delete it first.`);
  }

  async #expect(path: NodePath, expected?: NodeKind): Promise<void> {
    const kind = await this.#backend.kindOf(path);
    if (kind === null) throw new HotberthError('NODE_NOT_FOUND', `${formatUri(path)} does not exist in the store.`);
    if (expected !== undefined && kind !== expected) {
      throw new HotberthError('WRONG_NODE_TYPE', `${formatUri(path)} is a ${kind} node; a ${expected} node is needed.`);
    }
  }
}
