/** The method by which a stand-in gives the native `Request` that it stands for. */
export const REAL_REQUEST: unique symbol = Symbol.for('hotberth.realRequest');

type Fetch = typeof fetch;

// Node loads its whole fetch implementation when this global is first read, which most apps never do.
let original: PropertyDescriptor | undefined;
let native: typeof Request | undefined;
const unwrappers = new WeakSet<object>();

const describeGlobal = (): PropertyDescriptor | undefined => Object.getOwnPropertyDescriptor(globalThis, 'Request');

/** Node's own `Request`, whatever has been done to the global since it was first asked for or wrapped. */
export function nativeRequest(): typeof Request {
  if (native === undefined) {
    const current = describeGlobal();
    const { value, get } = original ?? current ?? {};
    native = (value ?? get?.call(globalThis)) as typeof Request;
    // Node's getter replaces the global with its result.
    if (current) Object.defineProperty(globalThis, 'Request', current);
  }
  return native;
}

export function unwrapsRequests(global: object): boolean {
  return unwrappers.has(global);
}

export function unwrap<T>(input: T): T | Request {
  return (input as { [REAL_REQUEST]?: () => Request } | null | undefined)?.[REAL_REQUEST]?.() ?? input;
}

/**
 * Node's own code does not accept a `LazyRequest`. This makes `new Request()` and `fetch()` on `global` replace one
 * with its native `Request`. Call it before the app loads, since the app may keep either.
 */
export function unwrapRequests(global: { fetch: Fetch }): void {
  const { fetch: next } = global;
  if (global === globalThis) original ??= describeGlobal();
  unwrappers.add(global);
  const define = (value: unknown): void => {
    Object.defineProperty(global, 'Request', { value, writable: true, configurable: true });
  };
  const get = (): typeof Request => {
    const unwrapping: typeof Request = new Proxy(nativeRequest(), {
      construct: (target, args, subclass) =>
        Reflect.construct(target, args.map(unwrap), subclass === unwrapping ? target : subclass),
    });
    define(unwrapping);
    return unwrapping;
  };
  Object.defineProperty(global, 'Request', { get, set: define, configurable: true });
  global.fetch = function fetch(input, init) {
    return next(unwrap(input), init);
  };
}
