export type { NodeKind, StoreBackend } from './backend.ts';
export { ContentStore } from './content-store.ts';
export { Data, type DataFormat } from './data.ts';
export { FileStore } from './file/file-store.ts';
export type { DataNode, ListNode, StoreHandle, StoreNode } from './handle.ts';
export { MemoryStore } from './memory-store.ts';
export { Store } from './store.ts';
export { isNodeName, type NodePath } from './uri.ts';
