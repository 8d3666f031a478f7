import { inspect } from 'node:util';
import type { ContentChannel } from '../../core/content/channel.ts';
import { HotberthError, toError } from '../../core/errors.ts';
import type { ResponseHandler } from '../../core/handler.ts';
import { onFault } from '../../core/report.ts';
import type { Request } from '../../core/request.ts';
import type { Timer } from '../../core/timer.ts';
import type { InlineWorld } from '../../isolate/inline/inline-world.ts';
import { Exited } from '../../isolate/inline/strays.ts';
import type { AppContainer } from '../../isolate/models/app-container.ts';
import type { AppDescriptor } from '../../link/protocol.ts';
import { type AppListener, type ApplicationProxy, type Ending, STOP_GRACE } from './application-proxy.ts';
import { InlineCall } from './inline-call.ts';
import { LineSplitter } from './lines.ts';

type State =
  | { name: 'new' }
  | { name: 'starting'; world: InlineWorld }
  | { name: 'running' | 'stopping'; world: InlineWorld; container: AppContainer }
  | { name: 'ended' };

/** An app in this very thread. Once it has ended this refers to nothing of it, however long this is kept. */
export class InlineApp implements ApplicationProxy {
  readonly pid: number = process.pid;
  readonly ended: Promise<Ending>;
  readonly #app: AppDescriptor;
  readonly #listener: AppListener;
  readonly #timer: Timer;
  readonly #output: Record<'stdout' | 'stderr', LineSplitter>;
  readonly #calls = new Set<InlineCall>();
  #state: State = { name: 'new' };
  #requests = 0;
  #announce: (ending: Ending) => void = () => {};

  constructor(app: AppDescriptor, listener: AppListener, timer: Timer) {
    const lines = (name: 'stdout' | 'stderr'): LineSplitter =>
      new LineSplitter((line) => listener.output(name, line, this.pid));
    this.#app = app;
    this.#listener = listener;
    this.#timer = timer;
    this.#output = { stdout: lines('stdout'), stderr: lines('stderr') };
    this.ended = new Promise((resolve) => {
      this.#announce = resolve;
    });
    void this.ended.then(onFault((message, error) => this.#claim(message, error)));
  }

  get inFlight(): number {
    return this.#calls.size;
  }

  get isAlive(): boolean {
    return this.#state.name !== 'ended';
  }

  async start(): Promise<string> {
    // Only now: a host without inline apps never pays for them.
    const { InlineWorld } = await import('../../isolate/inline/inline-world.ts');
    const { startApp } = await import('../../isolate/start-app.ts');
    this.#checkAlive();
    const world = new InlineWorld(this.#app, {
      write: (stream, chunk) => this.#output[stream].write(chunk),
      warning: (message) => this.#listener.warning(message),
      exited: (code) => this.#end(`exited with code ${code}`),
    });
    this.#state = { name: 'starting', world };
    const { model, container } = await world
      .starting(() => startApp(world, this.#app.model))
      .finally(() => this.#checkAlive());
    this.#state = { name: 'running', world, container };
    return model;
  }

  handleRequest(request: Request, responseHandler: ResponseHandler): ContentChannel | null {
    const handler = 'container' in this.#state ? this.#state.container.handler : null;
    const call = new InlineCall(request, responseHandler, this.#calls);
    this.#requests++;
    try {
      if (handler === null) throw new HotberthError('APP_UNAVAILABLE', 'The app takes no requests.');
      return call.guard(handler.handleRequest(request, call));
    } catch (error) {
      if (error instanceof Exited) return null;
      this.#print(`${request} failed.`, error);
      call.cut(toError(error));
      return null;
    }
  }

  /** A `handler` app may set a timeout, and answer it in its own way. */
  handleTimeout(request: Request): boolean {
    const call = [...this.#calls].find((candidate) => candidate.request === request);
    if (call === undefined || !('container' in this.#state)) return false;
    this.#state.container.handler?.handleTimeout(request, call);
    return true;
  }

  async destroy(force = false): Promise<void> {
    const state = this.#state;
    const kill = (): void => ('world' in state ? state.world.exit(137) : this.#end('was stopped'));
    this.#cutAll(new HotberthError('CONTENT_CUT', 'The release was stopped before it had answered in full.'));
    if (force || !('container' in state)) kill();
    else if (state.name === 'running') {
      this.#state = { ...state, name: 'stopping' };
      void this.ended.then(this.#timer.schedule(STOP_GRACE, kill));
      void (async () => state.container.destroy())()
        .catch((error: unknown) => this.#print('The app failed while it was being stopped.', error))
        .then(() => state.world.end());
    }
    await this.ended;
  }

  #checkAlive(): void {
    if (!this.isAlive) throw new HotberthError('PEER_DEAD', 'The app has ended.');
  }

  #end(how: string): void {
    const wasServing = this.#calls.size > 0 && this.#requests > this.#calls.size;
    this.#state = { name: 'ended' };
    this.#cutAll(new HotberthError('PEER_DEAD', 'The app has ended.'));
    this.#output.stdout.flush();
    this.#output.stderr.flush();
    this.#announce({ how, wasServing });
  }

  #cutAll(reason: Error): void {
    for (const call of [...this.#calls]) call.cut(reason);
  }

  /** In a process of its own, a fault of the app's would be in the app's log. */
  #claim(message: string, error: unknown): boolean {
    if (!('world' in this.#state) || !this.#state.world.raised(error)) return false;
    this.#print(message, error);
    return true;
  }

  #print(message: string, error: unknown): void {
    if (!(error instanceof Exited)) this.#output.stderr.write(`hotberth: ${message} ${inspect(error)}\n`);
  }
}
