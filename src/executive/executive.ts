import { HotberthError, toError } from '../core/errors.ts';
import type { Key, Provider } from '../core/key.ts';
import { reportFault } from '../core/report.ts';
import { systemTimer, type Timer } from '../core/timer.ts';
import type { ExecutiveConfig } from './config.ts';
import type { ModuleContext, ModuleFactory } from './module.ts';
import { STOCK_MODULES } from './stock-modules.ts';

export interface ExecutiveOptions extends Partial<ExecutiveConfig> {
  /** The folder for all that the modules store. */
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
    try {
      for (const factory of this.initialize()) await this.#load(factory);
    } catch (error) {
      await this.#unloadAll();
      throw error;
    }
    this.#state = 'running';
  }

  async stop(): Promise<void> {
    if (this.#state === 'running') await this.#unloadAll();
  }

  has(key: Key<unknown>): boolean {
    return this.#loaded.has(key.name);
  }

  get<T>(key: Key<T>): T {
    const loaded = this.#loaded.get(key.name);
    if (loaded !== undefined) return loaded.module as T;
    throw new HotberthError(
      'DEPENDENCY_MISSING',
      `No module ${key.name} is loaded. A module finds only those listed before it.`,
    );
  }

  /** The factories to load, in order: the stock ones, then the configured. One with a stock key takes its place. */
  protected initialize(): readonly ModuleFactory<unknown>[] {
    const byKey = new Map([...STOCK_MODULES, ...this.config.modules].map((factory) => [factory.key.name, factory]));
    return [...byKey.values()];
  }

  async #load(factory: ModuleFactory<unknown>): Promise<void> {
    const { name } = factory.key;
    if (this.#loaded.has(name)) throw new HotberthError('MODULE_FAILED', `Two modules have the key ${name}. Drop one.`);
    try {
      this.#loaded.set(name, { factory, module: await factory.load(this) });
    } catch (cause) {
      if (cause instanceof HotberthError && STOCK_MODULES.includes(factory)) throw cause;
      throw new HotberthError('MODULE_FAILED', `The module ${name} failed to load: ${toError(cause).message}`, {
        cause,
      });
    }
  }

  async #unloadAll(): Promise<void> {
    this.#state = 'stopping';
    for (const [name, { factory, module }] of [...this.#loaded].reverse()) {
      try {
        await factory.unload?.(module);
      } catch (error) {
        reportFault(`The module ${name} failed to unload.`, error);
      }
      this.#loaded.delete(name);
    }
    this.#state = 'stopped';
  }
}
