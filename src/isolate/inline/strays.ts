import { reportFault } from '../../core/report.ts';

export type StrayKind = 'uncaughtException' | 'unhandledRejection';

export interface Suspect {
  readonly isStarting: boolean;
  raised(error: unknown): boolean;
  uncaught(error: unknown, kind: StrayKind): void;
}

/** Thrown by an inline app's `process.exit()`, so that the code after the call does not run. */
export class Exited extends Error {
  override readonly name = 'Exited';
}

const suspects = new Set<Suspect>();
let isListening = false;

/**
 * An error that nobody catches would end the host and every app in it. From the first call on, it goes to the app whose
 * code is in its stack. The listeners stay for good: an app that has ended may still have a callback under way.
 */
export function catchStrays(suspect: Suspect): () => void {
  suspects.add(suspect);
  if (!isListening) {
    process.on('uncaughtException', (error) => assign(error, 'uncaughtException'));
    process.on('unhandledRejection', (error) => assign(error, 'unhandledRejection'));
    isListening = true;
  }
  return () => suspects.delete(suspect);
}

function assign(error: unknown, kind: StrayKind): void {
  if (error instanceof Exited) return;
  const all = [...suspects];
  // With no file in the stack there is no telling. It is safer to doubt a release that is starting than to trust it.
  const hasNoFile = !/^\s+at (?:.*\()?(?:file:\/\/)?\//m.test(String((error as Error | null)?.stack));
  const culprit =
    all.findLast((suspect) => suspect.raised(error)) ?? all.findLast(({ isStarting }) => isStarting && hasNoFile);
  if (culprit === undefined) reportFault('An error was not caught, and no running inline app is in its stack.', error);
  else culprit.uncaught(error, kind);
}
