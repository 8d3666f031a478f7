import { AsyncLocalStorage } from 'node:async_hooks';
import { inspect, types } from 'node:util';
import { onFault, reportFault } from '../../core/index.ts';
import { Exited } from '../exited.ts';

export type UncaughtKind = 'uncaughtException' | 'unhandledRejection';

export interface ErrorOwner {
  raised(error: unknown): boolean;
  uncaught(error: unknown, kind: UncaughtKind): void;
}

const FRAME_IN_A_FILE = /^\s+at (?:.*\()?(?:async )?(?:file:\/\/)?\//m;

const owners = new Set<ErrorOwner>();
/** The context holds only a symbol: whatever the host creates during a start keeps the context for good. */
const context = new AsyncLocalStorage<symbol>();
const traced = new Map<symbol | undefined, ErrorOwner>();
let isListening = false;

/**
 * An error that nobody catches would end the host and every app in it. From the first call on, it goes to the app that
 * caused it, or else to the host's log. The listeners stay: an app that has ended may still have a callback under way.
 */
export function catchUncaught(owner: ErrorOwner): () => void {
  owners.add(owner);
  if (!isListening) listen();
  return () => {
    owners.delete(owner);
    stopTracing(owner);
  };
}

/**
 * Until `stopTracing`, an error from any work that `start` begins goes to `owner`, even if its stack names no file.
 * That slows every promise in the process on Node 20 and 22, so it is only for as long as a release starts.
 */
export function traceErrorsTo<T>(owner: ErrorOwner, start: () => T): T {
  const mark = Symbol();
  traced.set(mark, owner);
  return context.run(mark, start);
}

export function stopTracing(owner: ErrorOwner): void {
  for (const [mark, candidate] of traced) if (candidate === owner) traced.delete(mark);
  if (traced.size === 0) context.disable();
}

/** This is outside `catchUncaught`, whose scope these listeners would keep alive, and with it the first app. */
function listen(): void {
  isListening = true;
  process.on('uncaughtException', (error) => assign(error, 'uncaughtException'));
  process.on('unhandledRejection', (error) => assign(error, 'unhandledRejection'));
  onFault((_, error) => error instanceof Exited);
}

/** Passes an uncaught error to its owner. This must never throw, since Node would then exit. */
function assign(error: unknown, kind: UncaughtKind): void {
  try {
    if (error instanceof Exited) return;
    const owner = ownerOf(error);
    if (owner !== undefined) owner.uncaught(error, kind);
    else {
      const printable = types.isNativeError(error) ? error : inspect(error);
      reportFault('An error was not caught, and it cannot be traced to a running inline app.', printable);
    }
  } catch (thrown) {
    const printable = types.isNativeError(thrown) ? thrown : undefined;
    reportFault('An error was not caught, and examining it failed.', printable);
  }
}

function ownerOf(error: unknown): ErrorOwner | undefined {
  const inStack = [...owners].findLast((owner) => owner.raised(error));
  // An error whose stack names files, but none of an app's, belongs to the host even if an app began the work.
  if (inStack !== undefined || FRAME_IN_A_FILE.test(String((error as Error | null)?.stack))) return inStack;
  return traced.get(context.getStore());
}
