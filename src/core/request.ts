import type { BindingMatch } from './binding/binding-match.ts';
import type { Container, CurrentContainer, RequestOrigin } from './container/container.ts';
import type { ContentChannel } from './content/channel.ts';
import { HotberthError, toError } from './errors.ts';
import { Exchange } from './exchange/exchange.ts';
import type { RequestHandler, ResponseHandler } from './handler.ts';
import { HeaderFields } from './header-fields.ts';
import { reportFault } from './report.ts';
import { AbstractResource, type ResourceReference } from './resource/resource.ts';
import { Uri, withoutQuery } from './uri.ts';

/** Replaces the kernel's own timeouts for one request. */
export interface TimeoutManager {
  /** Called whenever the request's timeout is set, and on attachment if it has one. */
  manageTimeout(request: Request): void;
}

export interface RequestOptions extends RequestOrigin {
  /** Whether to route by the server bindings or the client bindings. By default, true for a root request only. */
  isServerRequest?: boolean;
  creationTime?: number;
}

type CancelListener = (reason: Error) => void;

/**
 * One request, in any protocol. It holds the container it was made on, so nothing it can reach changes or is
 * destroyed while it lives. Its creator must release it once `connect` has returned or thrown; `using` does that.
 */
export class Request extends AbstractResource {
  readonly container: Container;
  readonly parent: Request | null;
  readonly headers: HeaderFields;
  readonly creationTime: number;
  /** The binding that routed this request; null before `connect`. */
  bindingMatch: BindingMatch<RequestHandler> | null = null;

  readonly #hold: ResourceReference;
  #uri: Uri;
  #isServerRequest: boolean;
  #connected = false;
  #context: Map<unknown, unknown> | null = null;
  #timeout: number | null = null;
  #timeoutManager: TimeoutManager | null = null;
  #cancelReason: Error | null = null;
  #cancelListeners: Set<CancelListener> | null = null;
  #leaveParent: (() => void) | null = null;
  #signal: AbortSignal | null = null;

  /** A root request on the active container, or a child on the container and binding set of its parent. */
  constructor(origin: CurrentContainer | Request, uri: string | URL | Uri, options?: RequestOptions) {
    super();
    this.#uri = Uri.from(uri).normalize();
    this.headers = options?.headers ?? new HeaderFields();
    if ('newReference' in origin) {
      this.parent = null;
      this.container = origin.newReference(this.#uri, options);
      this.#hold = this.container.refer(this);
      this.container.release();
    } else {
      this.parent = origin;
      this.container = origin.container;
      this.#hold = origin.refer(this);
      this.#leaveParent = origin.onCancel((reason: Error): void => this.cancel(reason));
    }
    this.#isServerRequest = options?.isServerRequest ?? this.parent === null;
    this.creationTime = options?.creationTime ?? this.container.timer.now();
  }

  /** With dot segments and repeated slashes collapsed. It can be set until `connect`. */
  get uri(): Uri {
    return this.#uri;
  }

  set uri(uri: string | URL | Uri) {
    this.#checkUnconnected('change its URI');
    this.#uri = Uri.from(uri).normalize();
  }

  get isServerRequest(): boolean {
    return this.#isServerRequest;
  }

  set isServerRequest(value: boolean) {
    this.#checkUnconnected('change its kind');
    this.#isServerRequest = value;
  }

  /** Data shared between components. Unlike the headers, it never leaves the process. */
  get context(): Map<unknown, unknown> {
    this.#context ??= new Map();
    return this.#context;
  }

  /** Milliseconds from creation within which a response must begin; null for no limit. */
  get timeout(): number | null {
    return this.#timeout;
  }

  set timeout(milliseconds: number | null) {
    if (milliseconds !== null && !Number.isFinite(milliseconds)) {
      throw new HotberthError(
        'ILLEGAL_ARGUMENT',
        `A timeout is a number of milliseconds or null, not ${milliseconds}.`,
      );
    }
    this.#timeout = milliseconds;
    this.#timeoutManager?.manageTimeout(this);
  }

  get timeElapsed(): number {
    return this.container.timer.now() - this.creationTime;
  }

  /** Negative once the deadline has passed; null without a timeout. */
  get timeRemaining(): number | null {
    return this.#timeout === null ? null : this.#timeout - this.timeElapsed;
  }

  get timeoutManager(): TimeoutManager | null {
    return this.#timeoutManager;
  }

  /** It can be set once, and only before `connect`, which otherwise attaches the kernel's. */
  set timeoutManager(manager: TimeoutManager) {
    if (!manager) throw new HotberthError('ILLEGAL_ARGUMENT', `Expected a TimeoutManager, but got ${manager}.`);
    if (this.#timeoutManager !== null) {
      throw new HotberthError(
        'ILLEGAL_STATE',
        `${this} already has a timeout manager. Set one once, before connect().`,
      );
    }
    this.#timeoutManager = manager;
    if (this.#timeout !== null) manager.manageTimeout(this);
  }

  /** True once this request or an ancestor is cancelled or past its deadline. */
  get isCancelled(): boolean {
    return this.#cancelReason !== null || (this.timeRemaining ?? 1) <= 0 || this.parent?.isCancelled === true;
  }

  /** Aborts when this request or an ancestor is cancelled or times out unanswered. */
  get signal(): AbortSignal {
    if (this.#signal === null) {
      const controller = new AbortController();
      this.#signal = controller.signal;
      this.onCancel((reason: Error): void => controller.abort(reason));
    }
    return this.#signal;
  }

  /** A cheaper `signal`: calls `listener` once, at once if it is already too late. Returns how to stop listening. */
  onCancel(listener: CancelListener): () => void {
    if (this.#cancelReason !== null) listener(this.#cancelReason);
    else {
      this.#cancelListeners ??= new Set();
      this.#cancelListeners.add(listener);
    }
    return () => this.#cancelListeners?.delete(listener);
  }

  /** Tells the handler and all children that nobody waits any more. It sends no response: one is still owed. */
  cancel(reason?: Error): void {
    if (this.#cancelReason !== null) return;
    this.#cancelReason = reason ?? new HotberthError('CANCELLED', `${this} was cancelled.`);
    for (const listener of this.#cancelListeners ?? []) {
      try {
        listener(this.#cancelReason);
      } catch (error) {
        reportFault(`A cancel listener of ${this} threw.`, error);
      }
    }
    this.#cancelListeners = null;
  }

  /**
   * Routes this request and returns the channel for its content, which the caller must close. A throw cancels it.
   * With a `target` there is no routing; the caller must then hold that handler for as long as the request lives.
   */
  connect(responseHandler: ResponseHandler, target?: RequestHandler): ContentChannel {
    this.#checkUnconnected('connect again');
    this.#connected = true;
    try {
      if (typeof responseHandler?.handleResponse !== 'function') {
        throw new HotberthError('ILLEGAL_ARGUMENT', 'connect() needs an object with a handleResponse() method.');
      }
      const handler = target ?? this.container.resolveHandler(this);
      if (handler === null) {
        const kind = this.#isServerRequest ? 'server' : 'client';
        throw new HotberthError('BINDING_NOT_FOUND', `No ${kind} binding matches ${withoutQuery(this.#uri)}.`);
      }
      return new Exchange(this, handler, responseHandler).begin();
    } catch (error) {
      this.cancel(toError(error));
      throw error;
    }
  }

  override toString(): string {
    return `Request ${withoutQuery(this.#uri)}`;
  }

  protected override destroy(): void {
    this.#leaveParent?.();
    this.#hold.close();
  }

  #checkUnconnected(action: string): void {
    if (this.#connected) {
      throw new HotberthError(
        'ILLEGAL_STATE',
        `${this} is already connected, so it cannot ${action}. Make a child request.`,
      );
    }
  }
}
