import { HotberthError } from '../core/index.ts';

/** The names from the root down to a node; the root's path is empty. */
export type NodePath = readonly string[];

/** A back end may spend two bytes on a character, and must still fit a file name and a path. */
const MAX_NAME_LENGTH = 120;
const MAX_URI_LENGTH = 400;

/** Case matters: `Shop` and `shop` are two nodes, on every back end and file system. */
export function isNodeName(name: string): boolean {
  return name.length <= MAX_NAME_LENGTH && /^[\w.@-]+$/.test(name) && name !== '.' && name !== '..';
}

export function parseUri(uri: string): NodePath {
  if (typeof uri === 'string' && uri.length <= MAX_URI_LENGTH) {
    const [root, ...names] = uri.split('/');
    if (root === '.' && names.every(isNodeName)) return names;
  }
  throw new HotberthError(
    'ILLEGAL_ARGUMENT',
    `${JSON.stringify(String(uri).slice(0, MAX_URI_LENGTH))} is not a store URI. Write "." or "./name/name", in at ` +
      `most ${MAX_URI_LENGTH} characters. A name is up to ${MAX_NAME_LENGTH} letters, digits, "-", "_", "." and "@".`,
  );
}

export function formatUri(path: NodePath): string {
  return ['.', ...path].join('/');
}
