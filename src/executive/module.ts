import type { Key, Provider, Timer } from '../core/index.ts';
import type { ExecutiveConfig } from './config.ts';

/** What a module is given. Through `get` it finds the modules that were loaded before it, and that will outlast it. */
export interface ModuleContext extends Provider {
  readonly home: string;
  readonly timer: Timer;
  readonly config: ExecutiveConfig;
  /** A key's name does as well as the key, for a module that imports nothing. */
  get<T>(key: Key<T> | string): T;
  has(key: Key<unknown> | string): boolean;
}

export interface ModuleFactory<T> {
  readonly key: Key<T>;
  load(context: ModuleContext): T | Promise<T>;
  unload?(module: T): void | Promise<void>;
}
