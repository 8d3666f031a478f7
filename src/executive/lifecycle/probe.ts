import { type Response, type Timer, Uri } from '../../core/index.ts';
import type { ApplicationProxy } from '../isolates/application-proxy.ts';
import { CopyHandler, createProbeRequest, ProbeResponse } from './probe-request.ts';

const INTERVAL = 100;

/** Asks an app that takes no traffic yet whether it is ready, until it says so. */
export class Probe {
  readonly #app: ApplicationProxy;
  readonly #uri: Uri;
  readonly #timer: Timer;
  readonly #acceptsAny: boolean;
  #lastStatus: number | null = null;
  #stop: () => void = () => {};
  #isStopped = false;

  constructor(app: ApplicationProxy, uri: string, timer: Timer, acceptsAny = false) {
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
      const hear = ({ status }: Response): void => {
        if (this.#isStopped) return;
        this.#lastStatus = status;
        const isReady = status >= 200 && status < (this.#acceptsAny ? 500 : 300);
        this.#stop = isReady ? (): void => {} : this.#timer.schedule(INTERVAL, ask);
        if (isReady) ready();
      };
      const ask = (): void => {
        if (!this.#isStopped) this.#ask().then(hear, fail);
      };
      ask();
    });
  }

  stop(): void {
    this.#isStopped = true;
    this.#stop();
  }

  async #ask(): Promise<Response> {
    using request = createProbeRequest(this.#app, 'GET', this.#uri);
    const response = new ProbeResponse(request, this.#timer);
    this.#stop = () => request.cancel();
    request.connect(response, new CopyHandler(this.#app)).close();
    return response.received;
  }
}
