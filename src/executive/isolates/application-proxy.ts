import {
  type ContentChannel,
  type CurrentContainer,
  HotberthError,
  type Request,
  type ResponseHandler,
  type Timer,
} from '../../core/index.ts';
import { GOING_AWAY, SERVICE_RESTART, WebSockets } from '../../http/index.ts';
import type { Messenger } from '../../link/index.ts';
import {
  type AppDescriptor,
  appMessageType,
  Command,
  type ServerChoice,
  type SystemEvent,
} from '../../link/protocol/index.ts';
import type { IsolateProxy } from './isolate-proxy.ts';

/** How long an app has to clean up before it is killed. */
const STOP_GRACE = 5000;

/** How long its `pause` and `resume` hooks may take. */
export const HOOK_TIMEOUT = 10_000;

export type ApplicationState = 'loaded' | 'running' | 'paused' | 'destroyed';

/** What surrounds an app. */
export interface AppContext {
  output(stream: 'stdout' | 'stderr', line: string, pid: number): void;
  /** A sentence for the app's owner. */
  warning(message: string): void;
  /** Where the app's calls to others start when it makes them outside a request. */
  readonly outside: CurrentContainer;
  /** Whether it is the release in service. Of several that provide one service, that one gets the calls. */
  isCurrent?(): boolean;
  /** Hears how the choice of the app's public server goes. */
  serverChoice?(choice: ServerChoice): void;
}

export interface Ending {
  /** Completes "It …", as in "exited with code 1". */
  how: string;
  /** It had been answering, and went down in the middle of a request: that request may be to blame. */
  wasServing: boolean;
}

/** The executive's hold on one copy of an app, wherever that runs. */
export abstract class ApplicationProxy {
  readonly descriptor: AppDescriptor;
  readonly context: AppContext;
  /** Null for an app in the executive's own process. */
  abstract readonly isolate: IsolateProxy | null;
  abstract readonly messenger: Messenger;
  /** Resolves once nothing of the app is left and all its output has been heard. */
  abstract readonly ended: Promise<Ending>;
  readonly webSockets: WebSockets;
  readonly #timer: Timer;
  #state: Exclude<ApplicationState, 'destroyed'> = 'loaded';

  constructor(descriptor: AppDescriptor, context: AppContext, timer: Timer) {
    this.descriptor = descriptor;
    this.context = context;
    this.webSockets = new WebSockets(timer);
    this.#timer = timer;
  }

  get name(): string {
    return this.descriptor.name;
  }

  get pid(): number {
    return this.isolate?.pid ?? process.pid;
  }

  get state(): ApplicationState {
    return this.isAlive ? this.#state : 'destroyed';
  }

  /** False from the moment it is known to be dead, which can be before `ended` resolves. */
  abstract get isAlive(): boolean;
  abstract get inFlight(): number;
  /** Those that `inFlight` counts. */
  abstract get requests(): Request[];

  abstract handleRequest(request: Request, responseHandler: ResponseHandler): ContentChannel | null;

  /** Lets the app itself answer a request of its that has timed out. False if it will not. */
  handleTimeout(_request: Request): boolean {
    return false;
  }

  /** Resolves with the app's model when it can take requests. */
  async start(): Promise<string> {
    this.#expect('loaded', 'start');
    this.messenger.on(Command.Warning, (message: unknown) => this.context.warning(String(message)));
    this.messenger.on(Command.ServerChoice, (choice: ServerChoice) => this.context.serverChoice?.(choice));
    const model = await this.messenger.request<string>(Command.StartApp, this.descriptor, 0);
    this.#state = 'running';
    return model;
  }

  /** Resolves when the app's hooks have run. If one throws, the state stays as it was. */
  async pause(): Promise<void> {
    this.#expect('running', 'pause');
    await this.messenger.request(Command.PauseApp, undefined, HOOK_TIMEOUT);
    this.#state = 'paused';
  }

  async resume(): Promise<void> {
    this.#expect('paused', 'resume');
    await this.messenger.request(Command.ResumeApp, undefined, HOOK_TIMEOUT);
    this.#state = 'running';
  }

  /** Cuts the requests in flight and lets the app clean up, for a bounded time. `force` gives it none. */
  async destroy(force = false): Promise<void> {
    this.cut(new HotberthError('CONTENT_CUT', 'The release was stopped before it had answered in full.'));
    if (force || this.#state === 'loaded') this.kill();
    else this.#tell(Command.DestroyApp);
    void this.ended.then(this.#timer.schedule(STOP_GRACE, () => this.kill()));
    await this.ended;
  }

  /** A message for the app's `isolate.onMessage` handlers. */
  send(type: string, value?: unknown): void {
    this.messenger.send(appMessageType(type), value);
  }

  request<T = unknown>(type: string, value?: unknown, { timeout }: { timeout?: number } = {}): Promise<T> {
    return this.messenger.request(appMessageType(type), value, timeout);
  }

  notify(event: SystemEvent): void {
    this.#tell(Command.Event, event);
    if (event.type === 'shutdown') this.webSockets.closeAll(GOING_AWAY);
    if (event.type === 'drain') this.webSockets.closeAll(SERVICE_RESTART, event.deadline - this.#timer.now());
  }

  /** Ends it at once. `why` completes "It was killed: …". */
  abstract kill(why?: string): void;

  protected abstract cut(reason: Error): void;

  #tell(command: string, value?: unknown): void {
    try {
      this.messenger.send(command, value);
    } catch {
      // It is dead or stuck, and supervision deals with both.
    }
  }

  #expect(state: ApplicationState, wish: string): void {
    if (this.state === 'destroyed')
      throw new HotberthError('PEER_DEAD', `${this.name} has ended, so it cannot ${wish}.`);
    if (this.state !== state)
      throw new HotberthError('ILLEGAL_STATE', `${this.name} is ${this.state}, so it cannot ${wish}.`);
  }
}
