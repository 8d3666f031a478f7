/**
 * Makes instances of `standIn` pass for instances of `native`. Whatever the stand-in does not define itself goes to
 * the native object that `realOf` builds, so members that a later Node adds work too.
 */
export function delegate<T extends object>(
  standIn: { prototype: T },
  native: { prototype: object },
  realOf: (self: T) => object,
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
            return value.apply(realOf(this), args);
          },
        };
    Object.defineProperty(standIn.prototype, name, { ...member, enumerable: true, configurable: true });
  }
  Object.defineProperty(standIn.prototype, Symbol.for('nodejs.util.inspect.custom'), {
    value(this: T): object {
      return realOf(this);
    },
  });
  Object.setPrototypeOf(standIn.prototype, native.prototype);
}
