import {
  AbstractResource,
  Cleanups,
  HotberthError,
  isSharedResource,
  Key,
  type Provider,
  reportFault,
  trackCleanup,
} from '../core/index.ts';

export type Factory<T> = (injector: Injector) => T;

/** What a module binds keys with. One scope binds a key once. */
export interface Binder {
  /** The scope does not own `value`, and never ends it. */
  value<T>(key: Key<T>, value: NoInfer<T>): void;

  /** Made on first use, once per scope. When the scope ends, each is released or disposed in turn, newest first. */
  singleton<T>(key: Key<T>, factory: Factory<NoInfer<T>>): void;

  /** Made anew for each `get`, and owned by whoever asked. */
  transient<T>(key: Key<T>, factory: Factory<NoInfer<T>>): void;
}

export type Module = (binder: Binder) => void;

export interface Injector extends Provider {
  has(key: Key<unknown>): boolean;
}

export const Injector: Key<Injector> = new Key('Injector');

type FactoryBinding = { kind: 'singleton' | 'transient'; factory: Factory<unknown> };
type KeyBinding = { kind: 'value'; value: unknown } | FactoryBinding;

/** The keys being made right now, outermost first. Factories are synchronous, so one list serves every scope. */
const making: { scope: Scope; name: string }[] = [];

/**
 * A set of bindings that falls back on its parent's. A factory sees only its own scope and those above it, so a
 * long-lived value can never capture a short-lived one.
 */
export class Scope extends AbstractResource implements Injector {
  readonly #parent: Scope | null;
  readonly #overrides: readonly Module[];
  readonly #bindings: Map<string, KeyBinding>;
  readonly #made: { name: string; value: unknown }[] = [];

  /** `overrides` replace what `modules` bind, here and in every scope below. */
  constructor(parent: Scope | null, modules: readonly Module[], overrides: readonly Module[] = []) {
    super();
    this.#parent = parent;
    this.#overrides = overrides;
    this.#bindings = new Map([...collect(modules), ...collect(overrides)]);
    for (let above = parent; above !== null; above = above.#parent) {
      for (const name of collect(above.#overrides).keys()) this.#bindings.delete(name);
    }
    this.#bindings.set(Injector.name, { kind: 'value', value: this });
  }

  /** Adds what more modules bind, under the same rules: no key twice, and overrides win. */
  extend(modules: readonly Module[]): void {
    const overridden = collect(this.#overrides);
    for (const [name, binding] of collect(modules)) {
      if (overridden.has(name)) continue;
      if (this.#bindings.has(name)) throw boundTwice(name);
      this.#bindings.set(name, binding);
    }
  }

  has(key: Key<unknown>): boolean {
    return this.#bindings.has(key.name) || this.#parent?.has(key) === true;
  }

  get<T>(key: Key<T>): T {
    const binding = this.#bindings.get(key.name);
    if (binding !== undefined) return (binding.kind === 'value' ? binding.value : this.#make(key.name, binding)) as T;
    if (this.#parent !== null) return this.#parent.get(key);
    const needed = making.length > 0 ? ` (${chainTo(key.name)})` : '';
    throw new HotberthError('DEPENDENCY_MISSING', `Nothing is bound to ${key.name}${needed}. Bind it in a module.`);
  }

  protected override destroy(): void {
    // One at a time, since a value may use the older ones that it was made from until it has ended.
    const newestFirst = this.#made.splice(0).reverse();
    new Cleanups().inOrder(newestFirst.map((made) => (): void => endSingleton(made.name, made.value)));
  }

  #make(name: string, { kind, factory }: FactoryBinding): unknown {
    if (this.retainCount === 0) {
      throw new HotberthError('ILLEGAL_STATE', `The scope of ${name} has ended. Ask for it while holding a request.`);
    }
    if (making.some((entry) => entry.scope === this && entry.name === name)) {
      throw new HotberthError('DEPENDENCY_CYCLE', `${name} depends on itself (${chainTo(name)}). Break the cycle.`);
    }
    making.push({ scope: this, name });
    try {
      const value = factory(this);
      if (kind === 'singleton') {
        this.#bindings.set(name, { kind: 'value', value });
        this.#made.push({ name, value });
      }
      return value;
    } finally {
      making.pop();
    }
  }
}

function endSingleton(name: string, value: unknown): void {
  const disposable = value as Partial<Disposable & AsyncDisposable> | null | undefined;
  try {
    const end = isSharedResource(value)
      ? value.release
      : (disposable?.[Symbol.dispose] ?? disposable?.[Symbol.asyncDispose]);
    trackCleanup(`The injected ${name}`, end?.call(value));
  } catch (error) {
    reportFault('An injected value failed while its scope was ending.', error);
  }
}

function chainTo(name: string): string {
  return [...making.map((entry) => entry.name), name].join(' → ');
}

function boundTwice(name: string): HotberthError {
  return new HotberthError(
    'ILLEGAL_STATE',
    `${name} is bound twice in one scope. Drop one, or pass it as an override.`,
  );
}

function collect(modules: readonly Module[]): Map<string, KeyBinding> {
  const bindings = new Map<string, KeyBinding>();
  const bind = ({ name }: Key<unknown>, binding: KeyBinding): void => {
    if (bindings.has(name)) throw boundTwice(name);
    bindings.set(name, binding);
  };
  const binder: Binder = {
    value: (key, value) => bind(key, { kind: 'value', value }),
    singleton: (key, factory) => bind(key, { kind: 'singleton', factory }),
    transient: (key, factory) => bind(key, { kind: 'transient', factory }),
  };
  for (const module of modules) module(binder);
  return bindings;
}
