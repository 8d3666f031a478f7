import { HotberthError } from '../errors.ts';
import { reportFault } from '../report.ts';
import { type Binding, BindingSet } from './binding-set.ts';
import { UriPattern } from './uri-pattern.ts';

/** Collects bindings for a container that is being built. */
export class BindingRepository<T> implements Iterable<Binding<T>> {
  readonly #bindings = new Map<string, Binding<T>>();

  /** Binds all of the patterns or, if one is malformed, none. A pattern that is already bound keeps its target. */
  bind(patterns: string | UriPattern | readonly (string | UriPattern)[], target: T): void {
    if (patterns === null || patterns === undefined || target === null || target === undefined) {
      throw new HotberthError('ILLEGAL_ARGUMENT', 'A binding needs both a pattern and a target, but one is missing.');
    }
    // Going through the text also admits a pattern from another copy of this library.
    for (const pattern of [patterns].flat().map((each) => new UriPattern(String(each)))) {
      const key = pattern.toString();
      if (this.#bindings.has(key)) reportFault(`${key} is bound twice. The first binding stays; remove one of them.`);
      else this.#bindings.set(key, Object.freeze([pattern, target] as const));
    }
  }

  /** A snapshot, which later bindings do not change. */
  activate(): BindingSet<T> {
    return new BindingSet(this);
  }

  /** In the order of binding. */
  [Symbol.iterator](): Iterator<Binding<T>> {
    return this.#bindings.values();
  }
}
