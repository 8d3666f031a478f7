import type { CurrentContainer } from './container/container.ts';
import { AbstractRequestHandler, type RequestHandler } from './handler.ts';
import { AbstractResource, type SharedResource } from './resource/resource.ts';

/** Turns what arrives from outside into requests. The application starts and closes it; containers only hold it. */
export interface ServerProvider extends SharedResource {
  /** True if it can run beside its predecessor, so that it may be started before that one is closed. */
  readonly isMultiplexed?: boolean;

  start(): void | Promise<void>;

  /** From the call on it creates no request. Those it has accepted go on. */
  close(): void | Promise<void>;
}

/** A handler that carries child requests out of the process. The application starts it. */
export interface ClientProvider extends RequestHandler {
  start(): void | Promise<void>;
}

export abstract class AbstractServerProvider extends AbstractResource implements ServerProvider {
  /** Pass this to each new `Request`, so that it starts on the container that is active at that moment. */
  protected readonly container: CurrentContainer;

  constructor(container: CurrentContainer) {
    super();
    this.container = container;
  }

  abstract start(): void | Promise<void>;
  abstract close(): void | Promise<void>;
}

export abstract class AbstractClientProvider extends AbstractRequestHandler implements ClientProvider {
  start(): void | Promise<void> {}
}
