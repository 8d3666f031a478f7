import { setTimeout as sleep } from 'node:timers/promises';

/** Only catches a hang, and does so before the test's own timeout, which could not say what was awaited. */
export const PATIENCE_MS = 60_000;
const POLL_MS = 25;
const STEADY_MS = 500;

/** Repeats `check` until it stops throwing, and gives its result. */
export async function eventually<T>(check: () => T | Promise<T>): Promise<T> {
  const deadline = Date.now() + PATIENCE_MS;
  for (;;) {
    try {
      return await check();
    } catch (error) {
      if (Date.now() > deadline) throw error;
      await sleep(POLL_MS);
    }
  }
}

/** Repeats `condition` until it gives something truthy, and gives that. */
export function until<T>(what: string, condition: () => T | Promise<T>): Promise<NonNullable<T>> {
  return eventually(async () => {
    const value = await condition();
    if (!value) throw new Error(`Gave up waiting until ${what}`);
    return value;
  });
}

/** Waits until a counter has started and stopped again. A stall has no event to wait for. */
export function steady(what: string, read: () => number | Promise<number>): Promise<number> {
  return until(`${what} stalls`, async () => {
    const before = await read();
    await sleep(STEADY_MS);
    return (await read()) === before ? before : 0;
  });
}
