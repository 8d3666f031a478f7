export type { StoreBackend } from './backend.ts';
export { ContentStore } from './content-store.ts';
export { Data, type DataFormat } from './data.ts';
export { FileStore } from './file/file-store.ts';
export type { DataNode, ListNode, StoreHandle, StoreNode } from './handle.ts';
export { Store } from './store.ts';
export { isNodeName } from './uri.ts';
