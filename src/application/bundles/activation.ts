import { HotberthError, reportFault } from '../../core/index.ts';
import type { Injector } from '../injector.ts';
import type { Bundle, BundleActivator, BundleContext } from './bundle.ts';
import type { BundleServices } from './bundle-services.ts';
import { Realm } from './realm.ts';

export type Exports = Record<string, unknown>;

/** A bundle's code from one start to its stop: its realm, its activator and the services that it offers. */
export class Activation {
  exports: Exports = {};
  readonly #realm = new Realm();
  readonly #context: BundleContext;
  readonly #withdrawals = new Set<() => void>();
  #activator: BundleActivator | undefined;

  constructor(bundle: Bundle, injector: Injector, services: BundleServices) {
    this.#context = {
      bundle,
      injector,
      getService: (key) => services.getService(key),
      hasService: (key) => services.hasService(key),
      registerService: (key, service) => {
        if (this.#realm.handles.hasEnded) {
          throw new HotberthError(
            'ILLEGAL_STATE',
            `${bundle} has stopped. Register ${key} in its activator's start().`,
          );
        }
        const withdraw = services.register(key, service);
        this.#withdrawals.add(withdraw);
        return () => {
          this.#withdrawals.delete(withdraw);
          withdraw();
        };
      },
    };
  }

  async load(file: string): Promise<{ exports: Exports }> {
    return { exports: Object((await this.#realm.modules.load(file)).exports) };
  }

  /** If it fails, all that it did is undone. */
  async start(file: string | null, needsActivator: boolean): Promise<void> {
    try {
      if (file !== null) this.exports = (await this.load(file)).exports;
      const activator = this.exports.activator as BundleActivator | undefined;
      const isUsable = typeof (activator?.start ?? activator?.stop) === 'function';
      if (!isUsable && (needsActivator || activator !== undefined)) {
        throw new HotberthError('ILLEGAL_ARGUMENT', `${file} must export "activator", an object with start(context).`);
      }
      await activator?.start?.(this.#context);
      this.#activator = activator;
    } catch (cause) {
      // V8 formats a stack when it is first read, and the source maps end with the realm.
      void (cause as Error | null)?.stack;
      await this.stop();
      const why = (cause as Error | null)?.message ?? String(cause);
      throw new HotberthError('START_FAILED', `${this.#context.bundle} failed to start: ${why}`, { cause });
    }
  }

  async stop(): Promise<void> {
    try {
      await this.#activator?.stop?.(this.#context);
    } catch (error) {
      reportFault(`The activator of ${this.#context.bundle} failed to stop.`, error);
    }
    for (const withdraw of this.#withdrawals) withdraw();
    this.#realm.end();
  }
}
