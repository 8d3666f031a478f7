import {
  HotberthError,
  type Key,
  type Provider,
  reportFault,
  systemTimer,
  type Timer,
  toError,
} from '../core/index.ts';
import type { ExecutiveConfig } from './config.ts';
import { connectModule } from './connect-module.ts';
import type { ModuleContext, ModuleFactory } from './module.ts';
import { STOCK_MODULES } from './stock-modules.ts';

/** How long a module that is not a stock one may take to load, and to unload. */
export const MODULE_TIMEOUT = 30_000;

export interface ExecutiveOptions extends Partial<ExecutiveConfig> {
  /** The folder in which the modules keep their files. */
  home: string;
  timer?: Timer;
}

/** A set of modules that load in order, find each other by key, and unload in reverse. */
export class Executive implements ModuleContext, Provider {
  readonly home: string;
  readonly timer: Timer;
  readonly config: ExecutiveConfig;
  readonly #loaded = new Map<string, { factory: ModuleFactory<unknown>; module: unknown }>();
  #state: 'stopped' | 'starting' | 'running' | 'stopping' = 'stopped';
  /** The start or stop that is under way, or else the one that finished last. */
  #transition: Promise<void> = Promise.resolve();

  constructor({
    home,
    timer = systemTimer,
    modules = [],
    settings = {},
    grants = {},
    containers = {},
  }: ExecutiveOptions) {
    this.home = home;
    this.timer = timer;
    this.config = { modules, settings, grants, containers };
  }

  /** If a module fails to load, those before it are unloaded. */
  async start(): Promise<void> {
    if (this.#state !== 'stopped') throw new HotberthError('ILLEGAL_STATE', `The executive is ${this.#state} already.`);
    this.#state = 'starting';
    this.#transition = this.#loadAll();
    await this.#transition;
  }

  /** Waits for a start that is under way. Resolves when every module is unloaded, even if another call began that. */
  async stop(): Promise<void> {
    if (this.#state === 'starting') await this.#transition.catch(() => {});
    if (this.#state === 'running') this.#transition = this.#unloadAll();
    await this.#transition.catch(() => {});
  }

  has(key: Key<unknown> | string): boolean {
    return this.#loaded.has(String(key));
  }

  get<T>(key: Key<T> | string): T {
    const loaded = this.#loaded.get(String(key));
    if (loaded !== undefined) return loaded.module as T;
    throw new HotberthError(
      'DEPENDENCY_MISSING',
      `No module ${key} is loaded. A module finds only those listed before it: ${[...this.#loaded.keys()].join(', ')}.`,
    );
  }

  /** The factories to load, in order: the stock ones, then the configured. One with a stock key replaces that one. */
  protected initialize(): readonly ModuleFactory<unknown>[] {
    const added = [...this.config.modules];
    const stock = STOCK_MODULES.flatMap((factory) => {
      const at = added.findIndex(({ key }) => String(key) === factory.key.name);
      return at < 0 ? factory : added.splice(at, 1);
    });
    return [...stock, ...added];
  }

  async #loadAll(): Promise<void> {
    try {
      for (const factory of this.initialize()) await this.#load(factory);
    } catch (error) {
      await this.#unloadAll();
      throw error;
    }
    this.#state = 'running';
  }

  async #load(factory: ModuleFactory<unknown>): Promise<void> {
    const name = String(factory.key);
    if (this.#loaded.has(name)) throw new HotberthError('MODULE_FAILED', `Two modules have the key ${name}. Drop one.`);
    try {
      this.#loaded.set(name, { factory, module: await this.#withDeadline(factory, factory.load(this)) });
      connectModule(name, this);
    } catch (cause) {
      if (cause instanceof HotberthError && STOCK_MODULES.includes(factory)) throw cause;
      throw new HotberthError('MODULE_FAILED', `The module ${name} failed to load: ${toError(cause).message}`, {
        cause,
      });
    }
  }

  /** A module that hangs would keep the home locked forever. Stock modules have deadlines of their own. */
  #withDeadline(factory: ModuleFactory<unknown>, step: unknown): unknown {
    if (STOCK_MODULES.includes(factory)) return step;
    return new Promise((resolve, reject) => {
      const giveUp = (): void => reject(new HotberthError('TIMEOUT', `It took over ${MODULE_TIMEOUT / 1000} s.`));
      void Promise.resolve(step).then(resolve, reject).finally(this.timer.schedule(MODULE_TIMEOUT, giveUp));
    });
  }

  async #unloadAll(): Promise<void> {
    this.#state = 'stopping';
    for (const [name, { factory, module }] of [...this.#loaded].reverse()) {
      try {
        await this.#withDeadline(factory, factory.unload?.(module));
      } catch (error) {
        reportFault(`The module ${name} failed to unload.`, error);
      }
      this.#loaded.delete(name);
    }
    this.#state = 'stopped';
  }
}
