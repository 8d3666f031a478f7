import type { Application, ContainerActivator } from '../application/application.ts';
import { ApplicationLoader, type LoaderOptions } from '../application/application-loader.ts';
import type { ContainerBuilder } from '../application/container-builder.ts';
import type { Binder, Injector } from '../application/injector.ts';
import type { Container, CurrentContainer, DeactivatedContainer, RequestOrigin } from '../core/container/container.ts';
import type { ContentChannel } from '../core/content/channel.ts';
import { HotberthError } from '../core/errors.ts';
import type { ResponseHandler } from '../core/handler.ts';
import { Request } from '../core/request.ts';
import { systemTimer, Timer } from '../core/timer.ts';
import type { Uri } from '../core/uri.ts';

const DEFAULT_CLOSE_TIMEOUT = 2000;

export interface TestDriverOptions extends LoaderOptions {
  /** Short for an override that binds `Timer`. */
  timer?: Timer;
}

/** A running kernel for a test, with no container active. Closing it is a leak check. */
export class TestDriver implements ContainerActivator, CurrentContainer, AsyncDisposable {
  readonly #loader: ApplicationLoader;
  #closed: Promise<void> | null = null;

  private constructor(loader: ApplicationLoader) {
    this.#loader = loader;
  }

  static async start({ timer, overrides = [], ...options }: TestDriverOptions = {}): Promise<TestDriver> {
    const time = timer ? [(binder: Binder): void => binder.value(Timer, timer)] : [];
    const loader = new ApplicationLoader({ ...options, overrides: [...overrides, ...time] });
    try {
      await loader.start();
    } catch (error) {
      loader.destroy();
      throw error;
    }
    return new TestDriver(loader);
  }

  get application(): Application | null {
    return this.#loader.application;
  }

  get injector(): Injector {
    return this.#loader.injector;
  }

  newContainerBuilder(): ContainerBuilder {
    return this.#loader.newContainerBuilder();
  }

  activateContainer(builder: ContainerBuilder | null): DeactivatedContainer | null {
    return this.#loader.activateContainer(builder);
  }

  newReference(uri: Uri, origin?: RequestOrigin): Container {
    return this.#loader.currentContainer.newReference(uri, origin);
  }

  /** Connects a root request and releases it. The caller must close the channel. */
  connectRequest(uri: string | URL | Uri, responseHandler: ResponseHandler): ContentChannel {
    using request = new Request(this, uri);
    return request.connect(responseHandler);
  }

  /** Begins to stop, without waiting. */
  scheduleClose(): void {
    this.#closed ??= this.#loader.stop().then(() => this.#loader.destroy());
  }

  /** Whether everything has been released within `timeout` milliseconds of real time. */
  awaitClose(timeout: number): Promise<boolean> {
    this.scheduleClose();
    return new Promise((resolve) => {
      const unschedule = systemTimer.schedule(timeout, () => resolve(false));
      void this.#closed?.then(() => {
        unschedule();
        resolve(true);
      });
    });
  }

  /** Stops the application. Rejects with `RESOURCE_LEAK`, naming the holders, if a container is still held. */
  async close(timeout: number = DEFAULT_CLOSE_TIMEOUT): Promise<void> {
    if (await this.awaitClose(timeout)) return;
    const holders = this.#loader.currentState() || "The application's stop() or destroy() has not finished.";
    this.#loader.destroy();
    throw new HotberthError('RESOURCE_LEAK', `Not everything was released within ${timeout} ms.\n${holders}`);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
