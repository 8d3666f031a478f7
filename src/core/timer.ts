import { Key } from './key.ts';

/** The source of time. Everything that waits asks the timer, so that a test can replace it. */
export interface Timer {
  /** Milliseconds since the epoch. */
  now(): number;

  /** Runs `task` after `delay` milliseconds, never synchronously. The returned function unschedules it. */
  schedule(delay: number, task: () => void): () => void;
}

export const Timer: Key<Timer> = new Key('Timer');

/** `setTimeout` fires at once when given more than this. */
const LONGEST_DELAY = 2 ** 31 - 1;

export const systemTimer: Timer = {
  now: Date.now,
  schedule(delay: number, task: () => void): () => void {
    let handle: NodeJS.Timeout;
    const wait = (left: number): void => {
      handle = left > LONGEST_DELAY ? setTimeout(wait, LONGEST_DELAY, left - LONGEST_DELAY) : setTimeout(task, left);
    };
    wait(Math.max(0, delay));
    return () => clearTimeout(handle);
  },
};

export function sleep(timer: Timer, delay: number): Promise<void> {
  return new Promise((resolve) => timer.schedule(delay, resolve));
}
