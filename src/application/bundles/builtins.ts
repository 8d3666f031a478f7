import type { OpenHandles } from './open-handles.ts';

// biome-ignore lint/suspicious/noExplicitAny: it stands for every function and class of Node's.
export type Callable = (...args: any[]) => any;
export type Members = Record<string, Callable>;

/** Node's functions and classes that open a handle, by module. */
const OPENERS: Record<string, readonly string[]> = {
  net: ['connect', 'createConnection', 'createServer', 'Socket', 'Server'],
  tls: ['connect', 'createServer', 'TLSSocket', 'Server'],
  http: ['request', 'get', 'createServer', 'Agent', 'Server'],
  https: ['request', 'get', 'createServer', 'Agent', 'Server'],
  http2: ['connect', 'createServer', 'createSecureServer'],
  dgram: ['createSocket'],
  fs: ['watch', 'createReadStream', 'createWriteStream'],
  child_process: ['spawn', 'fork', 'exec', 'execFile'],
  worker_threads: ['Worker', 'BroadcastChannel'],
  async_hooks: ['AsyncLocalStorage', 'createHook'],
  perf_hooks: ['PerformanceObserver', 'monitorEventLoopDelay'],
};

/** A copy of a built-in module with some members replaced. What a bundle patches in it stays in that bundle. */
export function overlay(module: object, members: Record<string, unknown>): Members {
  const descriptors = Object.getOwnPropertyDescriptors(module) as PropertyDescriptorMap;
  for (const [name, value] of Object.entries(members)) {
    descriptors[name] = { value, writable: true, enumerable: true, configurable: true };
  }
  return Object.defineProperties({}, descriptors);
}

/** The module with each opener made to pass what it opens to `opened`; the module itself if it has none. */
export function withOpenersWatched(name: string, module: Members, opened: (item: unknown) => void): Members {
  const openers = OPENERS[name];
  if (openers === undefined) return module;
  const seen = <T>(item: T): T => {
    opened(item);
    return item;
  };
  // A proxy keeps the name, the statics, `instanceof` and the `promisify` hooks.
  const watch = (opener: Callable): Callable => {
    const watched: Callable = new Proxy(opener, {
      construct: (target, args, subclass) =>
        seen(Reflect.construct(target, args, subclass === watched ? target : subclass)),
      apply(target, self, args): unknown {
        const result = Reflect.apply(target, self, args);
        // No result: an old-style subclass is calling its parent's constructor.
        opened(result ?? self);
        return result;
      },
    });
    return watched;
  };
  return overlay(module, Object.fromEntries(openers.map((opener) => [opener, watch(module[opener] as Callable)])));
}

/** Timers that end with the bundle. What their callbacks throw goes to `uncaught`. */
export function timersOf(handles: OpenHandles, uncaught: (error: unknown) => void): Members {
  const guard = (callback: Callable): Callable =>
    function (this: unknown, ...args: unknown[]): void {
      try {
        if (!handles.hasEnded) callback.apply(this, args);
      } catch (error) {
        uncaught(error);
      }
    };
  const own = (schedule: Callable, isKept: boolean): Callable =>
    new Proxy(schedule, {
      apply(target, _, [callback, ...rest]): unknown {
        const handle = target(typeof callback === 'function' ? guard(callback) : callback, ...rest);
        return isKept ? handles.add(handle) : handle;
      },
    });
  return {
    setTimeout: own(setTimeout, true),
    setInterval: own(setInterval, true),
    setImmediate: own(setImmediate, false),
  };
}

/** `node:timers/promises` on those timers. A wait that the end of the bundle cuts short never settles. */
export function timerPromisesOf(timers: Members): Members {
  const wait = (
    delay?: number,
    value?: unknown,
    { signal, ref = true }: { signal?: AbortSignal; ref?: boolean } = {},
  ): Promise<unknown> =>
    new Promise((resolve, reject) => {
      const abort = (): void => {
        clearTimeout(handle);
        const error = new Error('The operation was aborted', { cause: signal?.reason });
        reject(Object.assign(error, { name: 'AbortError', code: 'ABORT_ERR' }));
      };
      const handle: NodeJS.Timeout = (timers.setTimeout as Callable)(() => {
        signal?.removeEventListener('abort', abort);
        resolve(value);
      }, delay);
      if (!ref) handle.unref();
      if (signal?.aborted) abort();
      else signal?.addEventListener('abort', abort, { once: true });
    });
  return {
    setTimeout: wait,
    async *setInterval(...args: Parameters<typeof wait>): AsyncGenerator<unknown> {
      for (;;) yield await wait(...args);
    },
  };
}
