const SIGNALS = ['SIGTERM', 'SIGINT'] as const;

/**
 * A terminal and the npm that runs in it both pass on one Ctrl-C. A repeat within this many milliseconds does not count
 * as a second signal.
 */
const DUPLICATE_SIGNAL_WINDOW = 500;

/** Calls `stop` at the first signal to end, and `hurry` at a later one. Returns how to stop listening. */
export function onShutdownSignal(stop: () => void, hurry: () => void): () => void {
  let firstAt: number | null = null;
  const listener = (): void => {
    if (firstAt === null) {
      firstAt = performance.now();
      stop();
    } else if (performance.now() - firstAt > DUPLICATE_SIGNAL_WINDOW) hurry();
  };
  for (const signal of SIGNALS) process.on(signal, listener);
  return () => {
    for (const signal of SIGNALS) process.off(signal, listener);
  };
}
