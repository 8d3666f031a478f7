import { setTimeout as delay } from 'node:timers/promises';
import type { Terminal } from './terminal.ts';

/** How long the last lines of output may hold up the exit. */
export const FLUSH_GRACE = 500;

export async function exitWhenFlushed(terminal: Terminal, status: number): Promise<never> {
  await Promise.race([terminal.flush().catch(() => {}), delay(FLUSH_GRACE)]);
  // A handle that an app left open must not keep a stopped process alive.
  process.exit(status);
}
