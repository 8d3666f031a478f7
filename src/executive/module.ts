import type { Key, Provider, Timer } from '../core/index.ts';
import type { ExecutiveConfig } from './config.ts';

/** What a module is given when it loads. `get` finds the modules that loaded before it, which unload after it. */
export interface ModuleContext extends Provider {
  readonly home: string;
  readonly timer: Timer;
  readonly config: ExecutiveConfig;
  /** Takes a key or its name, so that a module need not import the key. */
  get<T>(key: Key<T> | string): T;
  has(key: Key<unknown> | string): boolean;
}

/** Makes and ends one module. Under a stock key, it replaces the stock module. */
export interface ModuleFactory<T> {
  readonly key: Key<T>;
  load(context: ModuleContext): T | Promise<T>;
  /** Must free all that the module holds. The executive calls no `close` of a module itself. */
  unload?(module: T): void | Promise<void>;
}
