import { type DeactivatedContainer, Key } from '../core/index.ts';
import type { ContainerBuilder } from './container-builder.ts';
import type { Injector } from './injector.ts';

/** The one component of a process that configures all others. It, never a container, starts and closes servers. */
export interface Application {
  /** Activation is allowed from this call on. If it throws, `destroy()` follows, without `stop()`. */
  start(): void | Promise<void>;

  /** Closes the servers. Requests in flight go on, and the loader waits for them. */
  stop?(): void | Promise<void>;

  /** Called at a second signal, to cut the requests in flight. Without it, that signal ends the process. */
  hurry?(): void;

  /** Called when every container has terminated. */
  destroy?(): void | Promise<void>;
}

export type ApplicationClass = new (injector: Injector) => Application;

export interface ContainerActivator {
  newContainerBuilder(): ContainerBuilder;

  /**
   * Freezes the builder's state and makes it the active container, atomically; null leaves none active. Returns the
   * container that was active. If it throws, nothing has changed.
   */
  activateContainer(builder: ContainerBuilder | null): DeactivatedContainer | null;
}

export const ContainerActivator: Key<ContainerActivator> = new Key('ContainerActivator');
