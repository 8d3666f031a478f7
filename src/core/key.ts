/**
 * Names a value of type `T` that can be injected or looked up. Keys with one name are one key, so that a bundle
 * and its host agree on a key without sharing the module that declares it.
 */
export class Key<T> {
  /** Never set: it only carries `T` for the type checker. */
  declare readonly type?: T;
  readonly name: string;

  constructor(name: string) {
    this.name = name;
  }

  toString(): string {
    return this.name;
  }
}

/** Whatever can supply the value of a key. */
export interface Provider {
  /** Throws `DEPENDENCY_MISSING` if nothing is bound to `key`. */
  get<T>(key: Key<T>): T;
}
