import { AsyncLocalStorage } from 'node:async_hooks';
import { inspect, types } from 'node:util';
import { onFault, reportFault } from '../../core/index.ts';
import { Exited } from '../exited.ts';

export type StrayKind = 'uncaughtException' | 'unhandledRejection';

export interface Suspect {
  raised(error: unknown): boolean;
  uncaught(error: unknown, kind: StrayKind): void;
}

const FRAME_IN_A_FILE = /^\s+at (?:.*\()?(?:async )?(?:file:\/\/)?\//m;

const suspects = new Set<Suspect>();
/** The context holds only a symbol: whatever the host creates during a start keeps the context for good. */
const context = new AsyncLocalStorage<symbol>();
const followed = new Map<symbol | undefined, Suspect>();
let isListening = false;

/**
 * An error that nobody catches would end the host and every app in it. From the first call on, it goes to the app that
 * caused it, or else to the host's log. The listeners stay: an app that has ended may still have a callback under way.
 */
export function catchStrays(suspect: Suspect): () => void {
  suspects.add(suspect);
  if (!isListening) listen();
  return () => {
    suspects.delete(suspect);
    stopFollowing(suspect);
  };
}

/**
 * Until `stopFollowing`, whatever `start` sets off is known to be the suspect's, even an error with no file in its
 * stack. That slows every promise in the process on Node 20 and 22, so it is only for as long as a release starts.
 */
export function follow<T>(suspect: Suspect, start: () => T): T {
  const mark = Symbol();
  followed.set(mark, suspect);
  return context.run(mark, start);
}

export function stopFollowing(suspect: Suspect): void {
  for (const [mark, candidate] of followed) if (candidate === suspect) followed.delete(mark);
  if (followed.size === 0) context.disable();
}

/** Apart from `catchStrays`, whose scope these listeners would keep alive, and with it the first app. */
function listen(): void {
  isListening = true;
  process.on('uncaughtException', (error) => assign(error, 'uncaughtException'));
  process.on('unhandledRejection', (error) => assign(error, 'unhandledRejection'));
  onFault((_, error) => error instanceof Exited);
}

/** It must not throw, whatever was thrown at it: Node would exit. */
function assign(error: unknown, kind: StrayKind): void {
  try {
    if (error instanceof Exited) return;
    const culprit = culpritOf(error);
    if (culprit !== undefined) culprit.uncaught(error, kind);
    else {
      const printable = types.isNativeError(error) ? error : inspect(error);
      reportFault('An error was not caught, and it cannot be traced to a running inline app.', printable);
    }
  } catch (thrown) {
    const printable = types.isNativeError(thrown) ? thrown : undefined;
    reportFault('An error was not caught, and examining it failed.', printable);
  }
}

function culpritOf(error: unknown): Suspect | undefined {
  const inStack = [...suspects].findLast((suspect) => suspect.raised(error));
  // A stack with files, none of them an app's, is the host's fault whoever set it off.
  if (inStack !== undefined || FRAME_IN_A_FILE.test(String((error as Error | null)?.stack))) return inStack;
  return followed.get(context.getStore());
}
