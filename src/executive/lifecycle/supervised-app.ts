import type { ContentChannel } from '../../core/content/channel.ts';
import { HotberthError } from '../../core/errors.ts';
import { AbstractRequestHandler, type ResponseHandler } from '../../core/handler.ts';
import type { Request } from '../../core/request.ts';
import type { ApplicationProxy } from '../isolates/application-proxy.ts';
import { Instance, type InstanceOwner } from './instance.ts';
import { refuse, WaitingRoom } from './waiting-room.ts';

export interface SupervisedAppOptions extends Omit<InstanceOwner, 'changed'> {
  instances: number;
}

export interface AppCondition {
  state: 'starting' | 'running' | 'failed';
  reason: string | null;
  model: string | null;
  pids: number[];
  inFlight: number;
  restarts: number;
}

/** An app as its callers see it: some instances, kept running, of which the least busy gets each request. */
export class SupervisedApp extends AbstractRequestHandler {
  readonly #instances: Instance[];
  readonly #waiting: WaitingRoom;
  #turn = 0;
  #stopReason: Error | null = null;

  constructor({ instances, ...options }: SupervisedAppOptions) {
    super();
    const owner = { ...options, changed: () => this.#review() };
    this.#instances = Array.from({ length: instances }, (_, index) => new Instance(index, owner));
    this.#waiting = new WaitingRoom(options.timer);
  }

  get condition(): AppCondition {
    const instances = this.#instances;
    const apps = instances.flatMap(({ app }) => app ?? []);
    return {
      state: apps.length > 0 ? 'running' : this.#hasFailed ? 'failed' : 'starting',
      reason: instances.find(({ reason }) => reason !== null)?.reason ?? null,
      model: instances.find(({ model }) => model !== null)?.model ?? null,
      pids: [...new Set(apps.map(({ pid }) => pid))],
      inFlight: apps.reduce((sum, app) => sum + app.inFlight, this.#waiting.size),
      restarts: instances.reduce((sum, instance) => sum + instance.restarts, 0),
    };
  }

  /** Resolves when every instance is up, and rejects with the first that is not. With `persist`, it goes on trying. */
  async start(persist: boolean): Promise<void> {
    await Promise.all(this.#instances.map((instance) => instance.start(persist)));
  }

  handleRequest(request: Request, responseHandler: ResponseHandler): ContentChannel | null {
    const app = this.#leastBusy();
    if (app !== null) return app.handleRequest(request, responseHandler);
    if (this.#stopReason === null && !this.#hasFailed) return this.#waiting.admit(request, responseHandler);
    return refuse(responseHandler, new HotberthError('APP_UNAVAILABLE', 'The app is not running.'));
  }

  override handleTimeout(request: Request, responseHandler: ResponseHandler): void {
    if (this.#instances.some(({ app }) => app?.handleTimeout?.(request))) return;
    refuse(responseHandler, new HotberthError('TIMEOUT', 'The app did not answer in time.'));
  }

  /** Cuts whatever is still in flight. A start that is under way rejects with `reason`. */
  async stop(reason: Error): Promise<void> {
    this.#stopReason ??= reason;
    const stopped = this.#instances.map((instance) => instance.stop(reason));
    this.#review();
    await Promise.all(stopped);
  }

  get #hasFailed(): boolean {
    return this.#instances.every(({ hasFailed }) => hasFailed);
  }

  /** The search starts one further each time, so that idle instances take turns. */
  #leastBusy(): ApplicationProxy | null {
    const instances = this.#instances;
    let best: ApplicationProxy | null = null;
    this.#turn = (this.#turn + 1) % instances.length;
    for (let step = 0; step < instances.length; step++) {
      const { app } = instances[(this.#turn + step) % instances.length] as Instance;
      if (app !== null && (best === null || app.inFlight < best.inFlight)) best = app;
    }
    return best;
  }

  #review(): void {
    if (this.#stopReason === null && this.condition.state === 'starting') return;
    this.#waiting.release((request, responseHandler) => this.handleRequest(request, responseHandler));
  }
}
