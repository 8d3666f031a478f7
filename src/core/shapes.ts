/** V8 sizes the instances of a class when it makes the seventh, by the earlier ones that are still alive. */
const INSTANCES = 8;

/**
 * Has V8 size now what `make` makes. On a quiet server the garbage collector may take all the earlier instances just
 * before the seventh. Those with over a dozen fields are then hash tables, and the server half as fast, for good.
 */
export function settleShapes(make: () => unknown): void {
  Array.from({ length: INSTANCES }, make);
}
