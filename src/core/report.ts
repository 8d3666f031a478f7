/** Is called for each fault that cannot be thrown to a caller, such as a completion callback that throws. */
export type FaultListener = (message: string, error?: unknown) => unknown;

const listeners = new Set<FaultListener>();

/**
 * Listens until the returned function is called. The newest listener is called first, and keeps a fault from the others
 * by returning true. While nobody listens, faults go to standard error.
 */
export function onFault(listener: FaultListener): () => void {
  listeners.add(listener);
  return () => listeners.delete(listener);
}

export function reportFault(message: string, error?: unknown): void {
  if (listeners.size === 0) console.error(`hotberth: ${message}`, ...(error === undefined ? [] : [error]));
  [...listeners].reverse().some((listener) => listener(message, error) === true);
}
