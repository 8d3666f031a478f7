import {
  AbstractResource,
  type ActiveContainer,
  CleanupDeadline,
  Cleanups,
  ContainerSlot,
  CurrentContainer,
  type DeactivatedContainer,
  HotberthError,
  Metric,
  reportFault,
  Timer,
} from '../core/index.ts';
import { type Application, type ApplicationClass, ContainerActivator } from './application.ts';
import { BundleInstaller, type BundleOptions } from './bundles/bundle.ts';
import { StockBundleInstaller } from './bundles/stock-bundle-installer.ts';
import { ContainerBuilder, freeze } from './container-builder.ts';
import { defaults, forwardMetrics } from './defaults.ts';
import { type Binder, type Injector, type Module, Scope } from './injector.ts';
import { Watchdog } from './watchdog.ts';

export interface LoaderOptions extends BundleOptions {
  /** Without one, the embedding program drives the loader's own `activateContainer`. */
  application?: ApplicationClass;
  /** They make up the application's scope. */
  modules?: readonly Module[];
  /** They win over every module, of the application and of its containers. For tests. */
  overrides?: readonly Module[];
  /** How long a deactivated container may be held before the watchdog reports and ends it: 30 minutes by default. */
  staleAfter?: number;
  /** How long an asynchronous `destroy()` is awaited before it is reported and given up: 50 s by default. */
  destroyTimeout?: number;
}

/** The time that a shutdown is given by default, in milliseconds. */
export const SHUTDOWN_DEADLINE = 50_000;

type LoaderState =
  | { name: 'stopped' }
  | { name: 'starting'; run: Run; started: Promise<void> }
  | { name: 'running'; run: Run }
  | { name: 'stopping'; run: Run; stopped: Promise<void> };

/** The application from one `start()` to its stop. Every container holds it, so it ends after the last of them. */
class Run extends AbstractResource {
  application: Application | null = null;
  mayActivate = false;
  #end: () => void = () => {};
  readonly ended = new Promise<void>((resolve) => {
    this.#end = resolve;
  });

  protected override destroy(): void {
    this.#end();
  }
}

/** Runs an application: constructs it, starts it, and on the way out waits for every request before it is destroyed. */
export class ApplicationLoader implements ContainerActivator {
  readonly #slot = new ContainerSlot();
  readonly #scope: Scope;
  readonly #bundles: StockBundleInstaller;
  readonly #staleAfter: number;
  readonly #deadline: CleanupDeadline;
  readonly #cleanups: Cleanups;
  #applicationClass: ApplicationClass | undefined;
  #timer: Timer;
  #watchdog: Watchdog;
  #active: ActiveContainer | null = null;
  #state: LoaderState = { name: 'stopped' };
  #activations = 0;

  constructor({
    application,
    modules = [],
    overrides = [],
    staleAfter = 30 * 60_000,
    destroyTimeout = SHUTDOWN_DEADLINE,
    ...rest
  }: LoaderOptions = {}) {
    if (typeof destroyTimeout !== 'number' || !(destroyTimeout >= 0)) {
      const message = `"destroyTimeout" must be a number of milliseconds from 0 up, not ${String(destroyTimeout)}.`;
      throw new HotberthError('ILLEGAL_ARGUMENT', message);
    }
    this.#deadline = new CleanupDeadline(() => this.#timer, destroyTimeout);
    this.#cleanups = new Cleanups(this.#deadline);
    this.#bundles = new StockBundleInstaller(rest, () => this.#scope);
    this.#staleAfter = staleAfter;
    const own = (binder: Binder): void => {
      binder.value(ContainerActivator, this);
      binder.value(CurrentContainer, this.#slot);
      binder.value(BundleInstaller, this.#bundles);
    };
    this.#applicationClass = application;
    this.#scope = new Scope(new Scope(null, [defaults, own]), [forwardMetrics, ...modules], overrides);
    this.#timer = this.#scope.get(Timer);
    this.#watchdog = this.#newWatchdog();
  }

  get injector(): Injector {
    return this.#scope;
  }

  get currentContainer(): CurrentContainer {
    return this.#slot;
  }

  get application(): Application | null {
    return this.#state.name === 'stopped' ? null : this.#state.run.application;
  }

  newContainerBuilder(): ContainerBuilder {
    return new ContainerBuilder(this.#scope.get(BundleInstaller));
  }

  activateContainer(builder: ContainerBuilder | null): DeactivatedContainer | null {
    this.#active =
      builder && freeze(builder, `Container ${++this.#activations}`, this.#scope, this.#activeRun(), this.#cleanups);
    const previous = this.#slot.swap(this.#active);
    if (previous !== null) this.#watchdog.watch(previous);
    return previous;
  }

  /** Takes the application, and more modules, from a bundle. With `user`, the process drops to that account. */
  async init(location: string, user?: string): Promise<void> {
    if (this.#applicationClass !== undefined || this.#state.name !== 'stopped') {
      throw new HotberthError('ILLEGAL_STATE', 'The loader has its application. Call init() once, before start().');
    }
    const { boot } = await import('./boot.ts');
    const { application, modules } = await boot(this.#bundles, location, user);
    this.#scope.extend(modules);
    this.#applicationClass = application;
    // The modules may have bound another timer or metric consumer.
    this.#timer = this.#scope.get(Timer);
    this.#watchdog = this.#newWatchdog();
  }

  /** If the application fails to start, it is destroyed and the error is rethrown. */
  async start(): Promise<void> {
    if (this.#state.name !== 'stopped' || this.#scope.retainCount === 0) {
      const state = this.#scope.retainCount === 0 ? 'destroyed' : this.#state.name;
      throw new HotberthError('ILLEGAL_STATE', `The loader is ${state}, so it cannot start an application now.`);
    }
    const run = new Run();
    const started = Promise.resolve().then(() => this.#start(run));
    this.#state = { name: 'starting', run, started };
    await started;
  }

  /** Resolves when the last request has ended, and the application and its parts are destroyed. `start` may follow. */
  async stop(): Promise<void> {
    if (this.#state.name === 'starting') await this.#state.started.catch(() => {});
    if (this.#state.name === 'running') {
      const { run } = this.#state;
      this.#state = { name: 'stopping', run, stopped: Promise.resolve().then(() => this.#stop(run)) };
    }
    if (this.#state.name === 'stopping') await this.#state.stopped;
  }

  /** Ends the watchdog, the application's scope and every bundle, for good. It never rejects. */
  async destroy(): Promise<void> {
    this.#watchdog.stop();
    // A stop() that is still under way has been given up by the caller, so nothing of it is awaited.
    const isStopping = this.#state.name === 'stopping';
    if (isStopping) this.#deadline.giveUp();
    const cleanups = isStopping ? new Cleanups(this.#deadline) : this.#cleanups;
    cleanups.collect(() => this.#scope[Symbol.dispose]());
    // The code of a cleanup may belong to a bundle, whose timers and sockets end when it stops.
    if (cleanups.isPending) await cleanups.settled();
    return this.#bundles.close();
  }

  /** Why `stop()` has not resolved: who holds the containers that should end, and what is still being destroyed. */
  currentState(): string {
    // An application's stop() may be waiting for its server, and so for a request on the active container.
    const active = this.#state.name === 'stopping' && this.#active !== null ? [this.#active] : [];
    const held = [...this.#watchdog.containers, ...active].filter((container) => container.isHeld);
    return [...held.map((container) => container.currentState()), ...this.#cleanups.describe()].join('\n');
  }

  #newWatchdog(): Watchdog {
    return new Watchdog(this.#timer, this.#scope.get(Metric), this.#staleAfter);
  }

  #activeRun(): Run {
    if (this.#state.name !== 'stopped' && this.#state.run.mayActivate) return this.#state.run;
    throw new HotberthError(
      'APPLICATION_NOT_READY',
      'No application is running. Activate containers from start() on, not in the constructor or after stop().',
    );
  }

  async #start(run: Run): Promise<void> {
    try {
      run.application = this.#applicationClass ? new this.#applicationClass(this.#scope) : null;
      run.mayActivate = true;
      await run.application?.start();
    } catch (error) {
      await this.#end(run);
      throw error;
    }
    this.#state = { name: 'running', run };
  }

  async #stop(run: Run): Promise<void> {
    await this.#callApplication('stop', () => run.application?.stop?.());
    await this.#end(run);
  }

  async #end(run: Run): Promise<void> {
    run.mayActivate = false;
    this.activateContainer(null);
    run.release();
    await run.ended;
    await this.#cleanups.settled();
    await this.#callApplication('destroy', () => run.application?.destroy?.());
    await this.#cleanups.settled();
    this.#state = { name: 'stopped' };
  }

  /** While the method runs it counts as a cleanup, so that whatever it releases is awaited too. */
  async #callApplication(method: string, call: () => void | Promise<void>): Promise<void> {
    const calling = async (): Promise<void> => {
      try {
        await this.#cleanups.collect(call);
      } catch (error) {
        reportFault(`The application's ${method}() failed.`, error);
      }
    };
    await this.#cleanups.add(calling(), null);
  }
}
