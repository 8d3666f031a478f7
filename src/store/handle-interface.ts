import type { Data } from './data.ts';
import { StoreHandle as BackendHandle, type StoreNode } from './handle.ts';

/**
 * Access to a store until `close`. A URI is `.` for the root, or a path such as `./apps/shop`. Calls must take effect
 * in the order in which they were made. Each change must be atomic, and durable once it resolves. Callers tell failures
 * apart by their `code`, so a change must reject with the codes that are named here.
 */
export interface StoreHandle {
  /** If false, every change rejects with `STORE_READ_ONLY`. */
  readonly exclusive: boolean;
  /** Null if it is absent. A damaged value rejects with `STORE_DAMAGED`, but can still be updated or deleted. */
  getNode(uri: string): Promise<StoreNode | null>;
  /** Creates a list, and the lists above it that are missing. Rejects with `NODE_EXISTS` if the node is there. */
  createNode(uri: string): Promise<void>;
  /** Rejects with `NODE_EXISTS` if the node is there, and with `NODE_NOT_FOUND` if its list is not. */
  createDataNode(uri: string, data: Data): Promise<void>;
  /** Replaces a value, or rejects with `NODE_NOT_FOUND`. A failure leaves the old value. */
  updateDataNode(uri: string, data: Data): Promise<void>;
  /** Deletes a node and all below it, or rejects with `NODE_NOT_FOUND`. */
  deleteNode(uri: string): Promise<void>;
  /** Lets the next holder in, once the calls already made have finished. Closing again does nothing. */
  close(): void;
}

export const StoreHandle: typeof BackendHandle = BackendHandle;
