/**
 * Makes instances of `standIn` pass for instances of `native`. Whatever the stand-in does not define itself goes to
 * the native object that `realOf` builds, so members that a later Node adds work too.
 */
export function delegate<T extends { headers: Headers }>(
  standIn: { prototype: T },
  native: { prototype: object },
  realOf: (self: T) => { headers: Headers },
): void {
  for (const [name, { get, value }] of Object.entries(Object.getOwnPropertyDescriptors(native.prototype))) {
    if (Object.hasOwn(standIn.prototype, name)) continue;
    const member: PropertyDescriptor = get
      ? {
          get(this: T): unknown {
            return get.call(realOf(this));
          },
        }
      : {
          writable: true,
          value(this: T, ...args: unknown[]): unknown {
            return value.apply(withHeaders(realOf(this), this.headers), args);
          },
        };
    Object.defineProperty(standIn.prototype, name, { ...member, enumerable: true, configurable: true });
  }
  Object.defineProperty(standIn.prototype, Symbol.for('nodejs.util.inspect.custom'), {
    value(this: T): object {
      return withHeaders(realOf(this), this.headers);
    },
  });
  Object.setPrototypeOf(standIn.prototype, native.prototype);
}

/** A native object copies the headers that it is built with, while the app may go on changing the originals. */
export function withHeaders<T extends { headers: Headers }>(real: T, headers: Headers): T {
  const copy = real.headers;
  if (copy === headers) return real;
  for (const name of [...copy.keys()]) copy.delete(name);
  for (const [name, value] of headers) copy.append(name, value);
  return real;
}
