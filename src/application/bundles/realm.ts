import { EventEmitter, errorMonitor } from 'node:events';
import { createRequire } from 'node:module';
import { type Members, overlay, timerPromisesOf, timersOf, withOpenersWatched } from './builtins.ts';
import { GlobalView } from './global-view.ts';
import { ModuleGraph } from './module-graph.ts';
import { OpenHandles } from './open-handles.ts';

const requireShared = createRequire(import.meta.url);

export interface RealmOptions {
  /** May give the bundle something else for a built-in module or for one of Hotberth's. */
  adapt?(id: string, module: Members): unknown;
  /** Is called for each server, socket or process that the bundle opens. */
  opened?(item: object): void;
  /** Is called with what the bundle's timers throw. By default that is an uncaught exception. */
  uncaught?(error: unknown): void;
}

/** All that is private to one bundle: its modules, its globals, and what it has opened. */
export class Realm {
  readonly modules: ModuleGraph;
  readonly handles = new OpenHandles();
  readonly #globals: GlobalView;
  readonly #options: RealmOptions;
  readonly #timers: Members;
  readonly #provided = new Map<string, unknown>();
  readonly #emitted = new WeakSet<object>();

  constructor(options: RealmOptions = {}) {
    this.#options = options;
    this.#globals = new GlobalView((file) => this.modules.has(file));
    this.modules = new ModuleGraph(this.#globals, (id) => this.#provide(id));
    this.#timers = timersOf(this.handles, options.uncaught ?? rethrow);
    Object.assign(this.global, this.#timers);
  }

  get global(): typeof globalThis {
    return this.#globals.object;
  }

  /** Whether `error` came from this bundle's code, or from something that it opened. */
  raised(error: unknown): boolean {
    const files = String((error as Error | null)?.stack).match(/\/[^\n():]+(?=:\d)/g) ?? [];
    return this.#emitted.has(Object(error)) || files.some((file) => this.modules.has(file));
  }

  /** Ends what the bundle left open. Once nothing refers to its objects, its memory returns. */
  end(): void {
    this.handles.endAll();
    this.#globals.close();
    this.modules.close();
  }

  #provide(id: string): unknown {
    if (!this.#provided.has(id)) {
      const module = id.startsWith('node:') ? this.#builtin(id.slice('node:'.length)) : requireShared(id);
      this.#provided.set(id, this.#options.adapt?.(id, module) ?? module);
    }
    return this.#provided.get(id);
  }

  #builtin(name: string): unknown {
    const module = requireShared(`node:${name}`);
    switch (name) {
      case 'process':
      case 'console':
        return this.global[name];
      case 'timers':
        return overlay(module, this.#timers);
      case 'timers/promises':
        return overlay(module, timerPromisesOf(this.#timers));
      case 'module':
        return overlay(module, { createRequire: (from: string | URL) => this.modules.createRequire(from) });
      default:
        return withOpenersWatched(name, module, (item) => this.#adopt(item));
    }
  }

  #adopt(item: unknown): void {
    if (typeof item !== 'object' || item === null) return;
    this.handles.add(item);
    // A refused connection has none of the bundle's frames in its stack.
    if (item instanceof EventEmitter) item.on(errorMonitor, (error) => this.#emitted.add(Object(error)));
    this.#options.opened?.(item);
  }
}

function rethrow(error: unknown): never {
  throw error;
}
