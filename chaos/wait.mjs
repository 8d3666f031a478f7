import { setTimeout as sleep } from 'node:timers/promises';

/** Only catches a hang: nothing here measures speed. */
export const PATIENCE = 60_000;

/** Asks until `complaint` has none, and rejects with the last one when patience runs out. */
export async function settle(complaint, interval = 20) {
  const deadline = performance.now() + PATIENCE;
  for (let found = await complaint(); found; found = await complaint()) {
    if (performance.now() > deadline) throw new Error(found);
    await sleep(interval);
  }
}
