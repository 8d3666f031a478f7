/** V8 sizes the instances of a class when it makes the seventh, by the earlier ones that are still alive. */
const INSTANCES = 8;

/**
 * Calls `make` often enough that V8 fixes the size of its instances now. Otherwise, on a quiet server, the garbage
 * collector may free all earlier instances just before the seventh. V8 then stores instances with over a dozen fields
 * as hash tables, which halves the speed of the server permanently.
 */
export function settleShapes(make: () => unknown): void {
  Array.from({ length: INSTANCES }, make);
}
