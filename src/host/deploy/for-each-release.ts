import { availableParallelism } from 'node:os';
import { toError } from '../../core/index.ts';
import type { Release } from '../releases/release.ts';
import { inParallel } from './in-parallel.ts';
import type { NextGeneration } from './steps/prepare.ts';

/** More apps than this starting at once would only slow each other towards their start timeouts. */
const MAX_AT_ONCE = 4 * availableParallelism();

/** Releases that call no other app go first, since the others may need them in order to start. */
export function forEachRelease(
  releases: readonly Release[],
  work: (release: Release) => Promise<unknown>,
): Promise<void> {
  const ordered = releases.toSorted((a, b) => a.settings.uses.length - b.settings.uses.length);
  return inParallel(ordered, MAX_AT_ONCE, work);
}

/** One step for each new release. If the generation is given up meanwhile, they are stopped, which ends the step. */
export async function forEachAdded(next: NextGeneration, work: (release: Release) => Promise<unknown>): Promise<void> {
  const { signal } = next;
  const giveUp = (): void => void next.discard(signal.reason);
  const begun: Promise<unknown>[] = [];
  signal.throwIfAborted();
  signal.addEventListener('abort', giveUp);
  try {
    await forEachRelease(next.added, (release) => {
      const step = work(release);
      begun.push(step);
      return step;
    });
  } catch (error) {
    // Nothing may outlast the change: the next one gets the same generation number, and so the same working trees.
    await Promise.allSettled([next.discard(toError(error)), ...begun]);
    throw error;
  } finally {
    signal.removeEventListener('abort', giveUp);
  }
  signal.throwIfAborted();
}
