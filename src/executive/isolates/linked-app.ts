import {
  type ContentChannel,
  HotberthError,
  type Request,
  type ResponseHandler,
  type Timer,
} from '../../core/index.ts';
import type { Link, Messenger } from '../../link/index.ts';
import { type AppDescriptor, internalHost } from '../../link/protocol/index.ts';
import type { AppContext, Ending } from './application-proxy.ts';
import { BaseApp } from './base-app.ts';
import type { IsolateProxy } from './isolate-proxy.ts';

/** An app's place in an isolate: the whole process, or a part of a shared one. */
export interface Placement {
  readonly isolate: IsolateProxy;
  readonly link: Link;
  /** Resolves with how the app ended. */
  readonly ended: Promise<string>;
  kill(why?: string): void;
}

/** An app at the other end of a link. */
export class LinkedApp extends BaseApp {
  readonly isolate: IsolateProxy;
  readonly messenger: Messenger;
  readonly ended: Promise<Ending>;
  readonly #placement: Placement;
  #requests = 0;

  constructor(descriptor: AppDescriptor, context: AppContext, timer: Timer, placement: Placement) {
    super(descriptor, context, timer);
    const { link } = placement;
    this.isolate = placement.isolate;
    this.messenger = link.messenger;
    this.#placement = placement;
    this.ended = placement.ended.then((how) => ({ how, wasServing: link.lost > 0 && this.#requests > link.lost }));
    link.acceptor = {
      originOf({ uri, origin }) {
        if (!descriptor.uses.some((name) => internalHost(name) === uri.host)) {
          throw new HotberthError(
            'NOT_GRANTED',
            `${descriptor.name} may not call ${uri.host}. List that app under "uses".`,
          );
        }
        const parent = origin === 0 ? context.outside : link.requestOn(origin);
        if (parent === null)
          throw new HotberthError('CANCELLED', 'The request that this call was made for has been cancelled.');
        return parent;
      },
      connect(request, responseHandler) {
        request.isServerRequest = false;
        return request.connect(responseHandler);
      },
    };
  }

  get isAlive(): boolean {
    return this.#placement.link.isOpen && this.isolate.isAlive;
  }

  get requests(): Request[] {
    return this.#placement.link.requests;
  }

  get inFlight(): number {
    return this.#placement.link.inFlight;
  }

  handleRequest(request: Request, responseHandler: ResponseHandler): ContentChannel | null {
    this.#requests++;
    return this.#placement.link.forward(request, responseHandler);
  }

  kill(why?: string): void {
    this.#placement.kill(why);
  }

  cut(reason: Error): void {
    this.#placement.link.resetAll(reason);
  }
}
