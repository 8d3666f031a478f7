import type { NodePath } from './uri.ts';

export type NodeKind = 'list' | 'data';

/**
 * Where a `Store` keeps its tree. The store checks names, preconditions and checksums, and never lets a change
 * overlap another call. A back end owes it one thing: each change is atomic, and durable once it resolves.
 */
export interface StoreBackend {
  /** Null if nothing is there, also below a data node. The root is always a list. */
  kindOf(path: NodePath): Promise<NodeKind | null>;

  /** The names in an existing list, in any order. */
  children(path: NodePath): Promise<string[]>;

  read(path: NodePath): Promise<Uint8Array>;

  /** Creates or replaces a data node in an existing list. */
  write(path: NodePath, record: Uint8Array): Promise<void>;

  /** Creates an empty list in an existing one. */
  createList(path: NodePath): Promise<void>;

  /** Removes an existing node with all that is below it. */
  remove(path: NodePath): Promise<void>;

  /** Where a person finds the node, for error messages. */
  locate(path: NodePath): string;

  close(): Promise<void>;
}
