import { inspect } from 'node:util';
import {
  type ContentChannel,
  HotberthError,
  IdMap,
  onFault,
  type Request,
  type ResponseHandler,
  type Timer,
  toError,
} from '../../core/index.ts';
import { Exited } from '../../isolate/index.ts';
import type { Agent, InlineWorld } from '../../isolate/inline/index.ts';
import { Loopback, type Messenger } from '../../link/index.ts';
import type { AppDescriptor } from '../../link/protocol/index.ts';
import { type AppContext, ApplicationProxy, type Ending } from './application-proxy.ts';
import { InlineCall } from './inline-call.ts';
import { LineSplitter } from './lines.ts';

/** An app in this very thread. Once it has ended this refers to nothing of it, however long this is kept. */
export class InlineApp extends ApplicationProxy {
  readonly isolate = null;
  readonly messenger: Messenger;
  readonly ended: Promise<Ending>;
  readonly #loopback: Loopback;
  readonly #output: Record<'stdout' | 'stderr', LineSplitter>;
  readonly #calls = new IdMap<InlineCall>();
  #agent: Agent | null = null;
  #world: InlineWorld | null = null;
  #requests = 0;
  #whyKilled: string | null = null;
  #announce: (ending: Ending) => void = () => {};

  constructor(descriptor: AppDescriptor, context: AppContext, timer: Timer) {
    super(descriptor, context, timer);
    const lines = (name: 'stdout' | 'stderr'): LineSplitter =>
      new LineSplitter((line) => context.output(name, line, this.pid));
    this.#loopback = new Loopback(timer);
    this.messenger = this.#loopback.executive;
    this.#output = { stdout: lines('stdout'), stderr: lines('stderr') };
    this.ended = new Promise((resolve) => {
      this.#announce = resolve;
    });
    void this.ended.then(onFault((message, error) => this.#claim(message, error)));
  }

  get requests(): Request[] {
    return this.#calls.values().map(({ request }) => request);
  }

  get inFlight(): number {
    return this.#calls.size;
  }

  get isAlive(): boolean {
    return this.#loopback.app !== null;
  }

  override async start(): Promise<string> {
    // Only now: a host without inline apps never pays for them.
    const { Agent, InlineWorld } = await import('../../isolate/inline/index.ts');
    const createWorld = (app: AppDescriptor, warning: (message: string) => void): InlineWorld => {
      this.#world = new InlineWorld(app, {
        warning,
        write: (stream, chunk) => this.#output[stream].write(chunk),
        exited: (code) => this.#end(`exited with code ${code}`),
      });
      return this.#world;
    };
    const { app } = this.#loopback;
    if (app !== null) this.#agent ??= new Agent(app, { createWorld, outside: this.context.outside });
    return super.start();
  }

  handleRequest(request: Request, responseHandler: ResponseHandler): ContentChannel | null {
    const call = new InlineCall(++this.#requests, request, responseHandler, this.#calls);
    try {
      if (this.#agent === null) throw new HotberthError('APP_UNAVAILABLE', 'The app is not running.');
      return call.guard(this.#agent.handleRequest(request, call));
    } catch (error) {
      if (error instanceof Exited) return null;
      this.#print(`${request} failed.`, error);
      call.cut(toError(error));
      return null;
    }
  }

  /** A `handler` app may set a timeout, and answer it in its own way. */
  override handleTimeout(request: Request): boolean {
    const call = this.#calls.values().find((candidate) => candidate.request === request);
    if (call !== undefined) this.#agent?.handleTimeout(request, call);
    return call !== undefined;
  }

  kill(why?: string): void {
    this.#whyKilled ??= why === undefined ? 'was killed' : `was killed: ${why}`;
    if (this.#world !== null) this.#world.exit(137);
    else if (this.isAlive) this.#end(this.#whyKilled);
  }

  protected cut(reason: Error): void {
    for (const call of this.#calls.values()) call.cut(reason);
  }

  #end(how: string): void {
    const wasServing = this.#calls.size > 0 && this.#requests > this.#calls.size;
    this.#agent?.release();
    this.#agent = this.#world = null;
    this.#loopback.close(ENDED);
    this.cut(ENDED);
    this.#output.stdout.flush();
    this.#output.stderr.flush();
    this.#announce({ how: this.#whyKilled ?? how, wasServing });
  }

  /** In a process of its own, a fault of the app's would be in the app's log. */
  #claim(message: string, error: unknown): boolean {
    if (!this.#world?.raised(error)) return false;
    this.#print(message, error);
    return true;
  }

  #print(message: string, error: unknown): void {
    if (!(error instanceof Exited)) this.#output.stderr.write(`hotberth: ${message} ${inspect(error)}\n`);
  }
}

/** Made once: an error made during the app's `process.exit()` would keep the app alive through its stack. */
const ENDED = new HotberthError('PEER_DEAD', 'The app has ended.');
