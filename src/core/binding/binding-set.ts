import { tryUri, type Uri } from '../uri.ts';
import { BindingIndex } from './binding-index.ts';
import { BindingMatch } from './binding-match.ts';
import type { UriPattern } from './uri-pattern.ts';

export type Binding<T> = readonly [pattern: UriPattern, target: T];

/** An immutable set of bindings, most specific pattern first. `BindingRepository.activate` makes one. */
export class BindingSet<T> implements Iterable<Binding<T>> {
  readonly #bindings: readonly Binding<T>[];
  readonly #index: BindingIndex;

  constructor(bindings: Iterable<Binding<T>>) {
    this.#bindings = Array.from(bindings, ([pattern, target]) => Object.freeze([pattern, target] as const)).sort(
      ([a], [b]) => a.compareTo(b),
    );
    this.#index = new BindingIndex(this.#bindings.map(([pattern]) => pattern));
  }

  /** The first binding whose pattern matches. The URI is taken as it is, so normalise it first. */
  match(uri: string | URL | Uri): BindingMatch<T> | null {
    const parsed = tryUri(uri);
    if (parsed === null) return null;
    const binding = this.#bindings[this.#index.find(parsed)];
    return binding === undefined ? null : new BindingMatch(binding[1], binding[0], parsed);
  }

  resolve(uri: string | URL | Uri): T | null {
    return this.match(uri)?.target ?? null;
  }

  [Symbol.iterator](): Iterator<Binding<T>> {
    return this.#bindings[Symbol.iterator]();
  }
}
