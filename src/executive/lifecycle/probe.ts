import type { ContentChannel } from '../../core/content/channel.ts';
import { AbstractRequestHandler, type ResponseHandler } from '../../core/handler.ts';
import { HeaderFields } from '../../core/header-fields.ts';
import type { Request } from '../../core/request.ts';
import type { Timer } from '../../core/timer.ts';
import { Uri } from '../../core/uri.ts';
import { HttpRequest } from '../../http/http-request.ts';
import type { ApplicationProxy } from '../isolates/application-proxy.ts';

const INTERVAL = 100;

/** Asks an app that takes no traffic yet whether it is ready, until it says so. */
export class Probe extends AbstractRequestHandler {
  readonly #app: ApplicationProxy;
  readonly #uri: Uri;
  readonly #timer: Timer;
  readonly #acceptsAny: boolean;
  #lastStatus: number | null = null;
  #stop: () => void = () => {};
  #isStopped = false;

  constructor(app: ApplicationProxy, uri: string, timer: Timer, acceptsAny = false) {
    super();
    this.#app = app;
    this.#uri = Uri.from(uri);
    this.#timer = timer;
    this.#acceptsAny = acceptsAny;
  }

  /** Why the app does not count as ready. */
  get complaint(): string {
    const outcome = this.#lastStatus === null ? 'had not answered' : `still answered ${this.#lastStatus}`;
    return `Its "ready" path ${this.#uri.path} ${outcome}`;
  }

  /** Never settles if it is stopped first. */
  untilReady(): Promise<void> {
    return new Promise((ready, fail) => {
      const ask = (): void => {
        try {
          this.#ask(ready, ask);
        } catch (error) {
          fail(error);
        }
      };
      ask();
    });
  }

  stop(): void {
    this.#isStopped = true;
    this.#stop();
  }

  handleRequest(request: Request, responseHandler: ResponseHandler): ContentChannel | null {
    return this.#app.handleRequest(request, responseHandler);
  }

  #ask(ready: () => void, again: () => void): void {
    if (this.#isStopped) return;
    const { host, port } = this.#uri;
    const headers = new HeaderFields({
      Host: port === null ? host : `${host}:${port}`,
      'User-Agent': 'hotberth-ready',
    });
    using request = new HttpRequest(this.#app.context.outside, this.#uri, { headers });
    this.#stop = () => request.cancel();
    const handleResponse = ({ status }: { status: number }): null => {
      if (this.#isStopped) return null;
      this.#lastStatus = status;
      if (status >= 200 && status < (this.#acceptsAny ? 500 : 300)) ready();
      else this.#stop = this.#timer.schedule(INTERVAL, again);
      return null;
    };
    request.connect({ handleResponse }, this).close();
  }
}
