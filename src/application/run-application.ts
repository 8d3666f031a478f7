import { HotberthError, reportFault, systemTimer } from '../core/index.ts';
import type { Application } from './application.ts';
import { ApplicationLoader, type LoaderOptions, SHUTDOWN_DEADLINE } from './application-loader.ts';
import { onShutdownSignal } from './shutdown.ts';

/** Marks the process while an application runs, so that another copy of this library sees it too. */
const RUNNING = Symbol.for('hotberth.application');

export interface RunOptions extends LoaderOptions {
  /** The location of a bundle that names its `application`. Give either this or the class. */
  bundle?: string;
  /** The account to drop to before the bundle's code loads. */
  user?: string;
  /** Stops the application, as SIGTERM does. */
  signal?: AbortSignal;
  /** How long a shutdown may take before the process exits with status 1: 50 s by default. */
  killAfter?: number;
}

export interface RunningApplication {
  readonly application: Application;
  /** Resolves when the application is destroyed and its bundles have stopped, whoever asked for that. */
  readonly stopped: Promise<void>;
  stop(): Promise<void>;
}

/** Starts the one application of this process, and keeps the process alive until a signal or `stop()` ends it. */
export async function runApplication(options: RunOptions): Promise<RunningApplication> {
  const { bundle, user, signal, killAfter = SHUTDOWN_DEADLINE } = options;
  check(options);
  const loader = new ApplicationLoader({
    ...options,
    destroyTimeout: options.destroyTimeout ?? Math.max(0, killAfter),
  });
  Reflect.set(process, RUNNING, true);
  const kill = (when: string): void => {
    const holders = loader.currentState() || "No container is held: the application's own code has not returned.";
    reportFault(`The application has not stopped ${when}, so the process is ended.\n${holders}`);
    process.exit(1);
  };
  const hurry = (): void => (loader.application?.hurry ? loader.application.hurry() : kill('at a second signal'));

  let requestStop: () => void = () => {};
  const stopped = new Promise<void>((resolve) => {
    requestStop = resolve;
  }).then(async () => {
    const cancelKill = systemTimer.schedule(killAfter, () => kill(`within ${killAfter / 1000} s`));
    await started.catch(() => {});
    await loader.stop();
    await loader.destroy();
    for (const undo of [cancelKill, cancelKeepAlive, stopListening]) undo();
    signal?.removeEventListener('abort', requestStop);
    Reflect.deleteProperty(process, RUNNING);
  });
  const stop = (): Promise<void> => {
    requestStop();
    return stopped;
  };
  // Signal listeners alone do not keep Node running.
  const cancelKeepAlive = systemTimer.schedule(Infinity, () => {});
  const stopListening = onShutdownSignal(requestStop, hurry);
  signal?.addEventListener('abort', requestStop);

  const started = (async (): Promise<Application> => {
    if (bundle !== undefined) await loader.init(bundle, user);
    await loader.start();
    return loader.application as Application;
  })();
  try {
    return { application: await started, stopped, stop };
  } catch (error) {
    // V8 formats a stack when it is first read, and the source maps end with the bundle.
    void (error as Error | null)?.stack;
    await stop();
    throw error;
  }
}

function check({ application, bundle, user, signal }: RunOptions): void {
  signal?.throwIfAborted();
  if ((application === undefined) === (bundle === undefined)) {
    throw new HotberthError('ILLEGAL_ARGUMENT', 'Give either "application", a class, or "bundle", a location.');
  }
  if (user !== undefined && bundle === undefined) {
    throw new HotberthError('ILLEGAL_ARGUMENT', '"user" needs "bundle": the code of a class has already run.');
  }
  if (RUNNING in process) {
    throw new HotberthError(
      'ILLEGAL_STATE',
      'This process already runs an application. Stop it first, or use a TestDriver to run several.',
    );
  }
}
