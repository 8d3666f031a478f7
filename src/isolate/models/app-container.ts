import type { AsyncLocalStorage } from 'node:async_hooks';
import type { Request, RequestHandler } from '../../core/index.ts';
import type { AppWorld } from '../app-world.ts';

/** Runs an app of one model: it translates between the kernel's requests and what that kind of app expects. */
export interface AppContainer {
  /** Null if the app takes no requests. */
  readonly handler: RequestHandler | null;

  /** Called once, after the last request. */
  destroy(): void | Promise<void>;
}

export interface AppModel {
  readonly name: string;

  /** Whether the app that has just loaded is of this model. */
  recognises(exported: unknown, world: AppWorld): boolean;

  /**
   * Resolves when the app can take requests. `scope` is set for an app that calls others: it holds the request during
   * `handleRequest`, and a container that runs the app's code outside that call must restore it.
   */
  start(exported: unknown, world: AppWorld, scope: AsyncLocalStorage<Request> | null): Promise<AppContainer>;
}
