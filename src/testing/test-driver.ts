import {
  type Application,
  ApplicationLoader,
  type Binder,
  ContainerActivator,
  type ContainerBuilder,
  type Injector,
  type LoaderOptions,
} from '../application/index.ts';
import {
  type Container,
  type Content,
  type ContentChannel,
  type CurrentContainer,
  type DeactivatedContainer,
  HeaderFields,
  type HeaderFieldsInit,
  HotberthError,
  Request,
  RequestDispatch,
  type RequestOrigin,
  type Response,
  type ResponseHandler,
  systemTimer,
  Timer,
  Uri,
} from '../core/index.ts';
import { HttpRequest } from '../http/index.ts';
import { ReleaseCheck } from './release-check.ts';
import { fetchResponse, type TestResponse } from './test-response.ts';

const DEFAULT_CLOSE_TIMEOUT = 2000;

export interface TestDriverOptions extends LoaderOptions {
  /** Short for an override that binds `Timer`. */
  timer?: Timer;
  /** Makes `close()` also reject if a handler, client or server that a container held has not been destroyed. */
  checkReleased?: boolean;
}

export interface SendOptions {
  /** For `http` and `https` only. GET by default, or POST if there is a body. */
  method?: string;
  headers?: HeaderFieldsInit;
  body?: Content;
}

/** A running kernel for a test, with no container active. Closing it is a leak check. */
export class TestDriver implements ContainerActivator, CurrentContainer, AsyncDisposable {
  readonly #loader: ApplicationLoader;
  readonly #releaseCheck: ReleaseCheck | null;
  #closed: Promise<void> | null = null;

  private constructor(loader: ApplicationLoader, releaseCheck: ReleaseCheck | null) {
    this.#loader = loader;
    this.#releaseCheck = releaseCheck;
  }

  static async start({
    timer,
    checkReleased,
    overrides = [],
    ...options
  }: TestDriverOptions = {}): Promise<TestDriver> {
    const releaseCheck = checkReleased ? new ReleaseCheck(() => loader) : null;
    const own = (binder: Binder): void => {
      if (timer) binder.value(Timer, timer);
      if (releaseCheck) binder.value(ContainerActivator, releaseCheck);
    };
    const loader: ApplicationLoader = new ApplicationLoader({ ...options, overrides: [...overrides, own] });
    try {
      await loader.start();
    } catch (error) {
      loader.destroy();
      throw error;
    }
    return new TestDriver(loader, releaseCheck);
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
    return (this.#releaseCheck ?? this.#loader).activateContainer(builder);
  }

  newReference(uri: Uri, origin?: RequestOrigin): Container {
    return this.#loader.currentContainer.newReference(uri, origin);
  }

  /** Connects a root request and releases it. The caller must close the channel. */
  connectRequest(uri: string | URL | Uri, responseHandler: ResponseHandler): ContentChannel {
    using request = new Request(this, uri);
    return request.connect(responseHandler);
  }

  /** Sends a root request with no content. Yields the response without waiting for its content. */
  dispatchRequest(uri: string | URL | Uri, responseHandler?: ResponseHandler): Promise<Response> {
    return RequestDispatch.newInstance(new Request(this, uri), null, responseHandler).dispatch();
  }

  /** Sends a root request and reads the whole response. An `http` or `https` URI makes an `HttpRequest`. */
  async send(
    uri: string | URL | Uri,
    { method, headers: fields, body = null }: SendOptions = {},
  ): Promise<TestResponse> {
    const target = Uri.from(uri);
    const headers = new HeaderFields(fields);
    if (target.scheme !== 'http' && target.scheme !== 'https') {
      return fetchResponse(new Request(this, target, { headers }), body);
    }
    const options = { method: method ?? (body === null ? 'GET' : 'POST'), headers };
    return fetchResponse(new HttpRequest(this, target, options), body);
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

  /** Stops the application. Rejects with `RESOURCE_LEAK`, naming the cause, if that does not finish in time. */
  async close(timeout: number = DEFAULT_CLOSE_TIMEOUT): Promise<void> {
    if (await this.awaitClose(timeout)) return this.#releaseCheck?.verify();
    const holders = this.#loader.currentState() || "The application's stop() or destroy() has not finished.";
    this.#loader.destroy();
    throw new HotberthError('RESOURCE_LEAK', `Not everything was released within ${timeout} ms.\n${holders}`);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
