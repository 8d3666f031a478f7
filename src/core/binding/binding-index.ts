import type { Uri } from '../uri.ts';
import { routingScheme, type UriPattern } from './uri-pattern.ts';

/** A leaf may hold this many patterns, since testing them costs no more than one more branch. */
const LEAF_SIZE = 2;

/** What is read beyond the end of a text, and in place of a missing port. */
const END = -1;

/** The ways to read a URI one number at a time, in the order in which the tree branches on them. */
const FACETS = ['port', 'hostEnd', 'hostStart', 'pathStart', 'pathEnd', 'scheme'] as const;
type Facet = (typeof FACETS)[number];

interface RankedPattern {
  readonly pattern: UriPattern;
  readonly rank: number;
}

interface Branch {
  readonly facet: Facet;
  readonly offset: number;
  /** The patterns that demand a certain value here. */
  readonly byValue: ReadonlyMap<number, Tree>;
  /** The patterns that take any value here. */
  readonly rest: Tree;
}

type Tree = Branch | RankedPattern[];

/**
 * Finds the first of a list of patterns that matches a URI, without trying them all.
 *
 * A decision tree reads single characters where the patterns differ, counted from either end of host and path, and
 * only the few patterns that remain are tried. Patterns that differ only between two stars are tried in turn.
 */
export class BindingIndex {
  readonly #tree: Tree;
  readonly #none: number;

  constructor(patterns: readonly UriPattern[]) {
    const entries = patterns.map((pattern, rank) => ({ pattern, rank }));
    this.#tree = buildTree(entries, 0, 0);
    this.#none = patterns.length;
  }

  /** The position of the first match, or the length of the list if there is none. */
  find(uri: Uri): number {
    return search(this.#tree, uri, this.#none);
  }
}

function search(root: Tree, uri: Uri, bestSoFar: number): number {
  let best = bestSoFar;
  let tree = root;
  for (; !Array.isArray(tree); tree = tree.rest) {
    const child = tree.byValue.get(read(uri, tree.facet, tree.offset));
    if (child !== undefined) best = search(child, uri, best);
  }
  for (const { pattern, rank } of tree) {
    if (rank >= best) break;
    if (pattern.test(uri)) return rank;
  }
  return best;
}

function buildTree(entries: RankedPattern[], facetIndex: number, from: number): Tree {
  const facet = FACETS[facetIndex];
  if (facet === undefined || entries.length <= LEAF_SIZE) return entries;
  for (let offset = from; ; offset++) {
    const groups = new Map<number, RankedPattern[]>();
    const rest: RankedPattern[] = [];
    for (const entry of entries) {
      const value = requiredValue(entry.pattern, facet, offset);
      if (value === null) rest.push(entry);
      else if (groups.has(value)) groups.get(value)?.push(entry);
      else groups.set(value, [entry]);
    }
    if (groups.size === 0) return buildTree(entries, facetIndex + 1, 0);
    // A value that every pattern requires cannot tell them apart. The final `test` checks it.
    if (groups.size === 1 && rest.length === 0) {
      if (facet === 'port' || groups.has(END)) return buildTree(entries, facetIndex + 1, 0);
      continue;
    }
    const byValue = new Map<number, Tree>();
    for (const [value, group] of groups) {
      const isExhausted = facet === 'port' || value === END;
      byValue.set(value, isExhausted ? buildTree(group, facetIndex + 1, 0) : buildTree(group, facetIndex, offset + 1));
    }
    return { facet, offset, byValue, rest: buildTree(rest, facetIndex + 1, 0) };
  }
}

const STAR = '*'.charCodeAt(0);

/**
 * Null where the pattern accepts any value. The tree stops reading a facet at its first star, so no offset lies past
 * one.
 */
function requiredValue(pattern: UriPattern, facet: Facet, offset: number): number | null {
  if (facet === 'port') return pattern.port;
  const value = read(pattern, facet, offset);
  return value === STAR ? null : value;
}

function read(parts: Uri | UriPattern, facet: Facet, offset: number): number {
  switch (facet) {
    case 'port':
      return parts.port ?? END;
    case 'hostEnd':
      return codeAt(parts.host, parts.host.length - 1 - offset);
    case 'hostStart':
      return codeAt(parts.host, offset);
    case 'pathStart':
      return codeAt(parts.path, offset);
    case 'pathEnd':
      return codeAt(parts.path, parts.path.length - 1 - offset);
    case 'scheme':
      return codeAt(routingScheme(parts.scheme), offset);
  }
}

function codeAt(text: string, at: number): number {
  return at >= 0 && at < text.length ? text.charCodeAt(at) : END;
}
