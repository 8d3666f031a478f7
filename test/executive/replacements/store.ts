import { posix } from 'node:path';
import { type ErrorCode, HotberthError } from 'hotberth';
import { type ModuleFactory, StoreKey } from 'hotberth/executive';
import type { Data, Store, StoreHandle } from 'hotberth/store';
import { used } from './used.js';

/** From a URI to its value, or to null for a list. */
type Nodes = Map<string, Data | null>;

function handleOn(nodes: Nodes, exclusive: boolean, close: () => void): StoreHandle {
  const demand = (holds: boolean, code: ErrorCode, uri: string): void => {
    if (!exclusive || !holds) throw new HotberthError(exclusive ? code : 'STORE_READ_ONLY', uri);
  };
  return {
    exclusive,
    close,
    async getNode(uri) {
      const [data, name] = [nodes.get(uri), posix.basename(uri)];
      if (data !== null) return data === undefined ? null : { kind: 'data', name, uri, data };
      const children = [...nodes.keys()].filter((other) => other !== uri && posix.dirname(other) === uri);
      return { kind: 'list', name, uri, children: children.map((child) => posix.basename(child)).sort() };
    },
    async createNode(uri) {
      demand(!nodes.has(uri), 'NODE_EXISTS', uri);
      for (let list = uri; !nodes.has(list); list = posix.dirname(list)) nodes.set(list, null);
    },
    async createDataNode(uri, data) {
      demand(!nodes.has(uri), 'NODE_EXISTS', uri);
      demand(nodes.has(posix.dirname(uri)), 'NODE_NOT_FOUND', uri);
      used(`store ${uri.split('/')[1]}`);
      nodes.set(uri, data);
    },
    async updateDataNode(uri, data) {
      demand(nodes.has(uri), 'NODE_NOT_FOUND', uri);
      nodes.set(uri, data);
    },
    async deleteNode(uri) {
      demand(nodes.delete(uri), 'NODE_NOT_FOUND', uri);
      for (const other of nodes.keys()) if (other.startsWith(`${uri}/`)) nodes.delete(other);
    },
  };
}

/** Keeps the tree in a map, and has one handle open at a time. */
export default {
  key: StoreKey,
  load() {
    const nodes: Nodes = new Map([['.', null]]);
    let lastClosed = Promise.resolve();
    return {
      openHandle: (exclusive) =>
        new Promise((opened) => {
          lastClosed = lastClosed.then(() => new Promise((closed) => opened(handleOn(nodes, exclusive, closed))));
        }),
      close: () => lastClosed,
    };
  },
  unload: (store) => store.close(),
} satisfies ModuleFactory<Store>;
