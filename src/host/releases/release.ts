import { join } from 'node:path';
import type { ContentChannel } from '../../core/content/channel.ts';
import { HotberthError } from '../../core/errors.ts';
import { AbstractRequestHandler, type ResponseHandler } from '../../core/handler.ts';
import type { Request } from '../../core/request.ts';
import type { Timer } from '../../core/timer.ts';
import type { Installer } from '../../executive/installer/installer.ts';
import type { AppListener, ApplicationProxy } from '../../executive/isolates/application-proxy.ts';
import { type Launched, launch } from '../../executive/lifecycle/launch.ts';
import { type AppCondition, SupervisedApp } from '../../executive/lifecycle/supervised-app.ts';
import type { AppDescriptor } from '../../link/protocol.ts';
import type { Reporter } from '../api.ts';
import { type ReleaseRecord, type Settings, settingsOf, titleOf } from '../generations/records.ts';
import type { LogBook } from '../logs/log-book.ts';
import { environmentOf } from './environment.ts';
import { forwardStripped } from './strip-prefix.ts';

/** What a release needs of its host. */
export interface ReleaseContext {
  readonly home: string;
  readonly port: number;
  readonly timer: Timer;
  readonly logs: LogBook;
  readonly installer: Installer;
  createApp(app: AppDescriptor, settings: Settings, listener: AppListener): ApplicationProxy;
}

export type Phase =
  | { name: 'live' }
  | { name: 'draining'; generation: number; deadline: number; unschedule: () => void }
  | { name: 'stopping'; generation: number | null; deadline: number };

/**
 * A release at work: the handler that its bindings lead to. The host holds it while it is in the active generation, and
 * so does each container that has it. It stops when the last of them lets go, or at its drain deadline.
 */
export class Release extends AbstractRequestHandler {
  readonly record: ReleaseRecord;
  readonly settings: Settings;
  readonly startedAt: number;
  /** Resolves when nothing of it runs any more. */
  readonly stopped: Promise<void>;

  readonly #context: ReleaseContext;
  readonly #app: SupervisedApp;
  #phase: Phase = { name: 'live' };
  #installed: Promise<string> | null = null;
  #reporter: Reporter | null = null;
  #announceStop: (done: Promise<void>) => void = () => {};

  constructor(record: ReleaseRecord, context: ReleaseContext) {
    super();
    this.record = record;
    this.settings = settingsOf(record);
    this.startedAt = context.timer.now();
    this.#context = context;
    this.stopped = new Promise((resolve) => {
      this.#announceStop = resolve;
    });
    this.#app = new SupervisedApp({
      instances: this.settings.instances,
      timer: context.timer,
      launch: (index, signal) => this.#launch(index, signal),
      log: (message) => this.#log(message),
    });
  }

  get phase(): Phase {
    return this.#phase;
  }

  get condition(): AppCondition {
    return this.#app.condition;
  }

  /**
   * Makes its working tree, and resolves to the app's folder. A `persist` path that does not exist yet is filled from
   * the first of `seedFrom` that has it. After a failure it tries anew: the disk may have room by then.
   */
  install(seedFrom: readonly string[] = []): Promise<string> {
    const { tree, bundle } = this.record;
    const options = { persist: this.settings.persist, dataDirectory: this.#dataDirectory, seedFrom };
    this.#installed ??= this.#context.installer.install(tree, bundle, options).catch((error: unknown) => {
      this.#installed = null;
      throw error;
    });
    return this.#installed;
  }

  /** Starts it for a deploy. */
  async start(reporter: Reporter): Promise<void> {
    this.#reporter = reporter;
    try {
      await this.#app.start(false);
    } finally {
      this.#reporter = null;
    }
  }

  /** Starts it as part of the stored generation: there is no other to fall back on, so it keeps trying. */
  async resume(): Promise<void> {
    await this.#app.start(true).catch(() => {});
  }

  handleRequest(request: Request, responseHandler: ResponseHandler): ContentChannel | null {
    const { timeout, stripPrefix } = this.settings;
    if (timeout !== null) request.timeout = timeout;
    return stripPrefix
      ? forwardStripped(request, responseHandler, this.#app)
      : this.#app.handleRequest(request, responseHandler);
  }

  override handleTimeout(request: Request, responseHandler: ResponseHandler): void {
    this.#app.handleTimeout(request, responseHandler);
  }

  /** The host lets go of it. `generation` is the last that had it. */
  retire(generation: number): void {
    if (this.#phase.name !== 'live') return;
    const { timer } = this.#context;
    const { drainTimeout } = this.settings;
    const unschedule = timer.schedule(drainTimeout, () => {
      const { inFlight } = this.condition;
      if (inFlight > 0) this.#log(`${this} still had ${inFlight} request(s) at its drain deadline, and they were cut.`);
      void this.stop();
    });
    this.#phase = { name: 'draining', generation, deadline: timer.now() + drainTimeout, unschedule };
    this.release();
  }

  /** Stops it now, whatever is in flight. A start that is under way rejects with `reason`. */
  stop(reason: Error = new HotberthError('CANCELLED', `${this} was stopped.`)): Promise<void> {
    const phase = this.#phase;
    if (phase.name === 'draining') phase.unschedule();
    if (phase.name !== 'stopping') {
      this.#phase = { generation: null, deadline: this.#context.timer.now(), ...phase, name: 'stopping' };
      this.#announceStop(this.#app.stop(reason));
    }
    return this.stopped;
  }

  override toString(): string {
    return titleOf(this.record);
  }

  protected override destroy(): void {
    void this.stop();
  }

  async #launch(instance: number, signal: AbortSignal): Promise<Launched> {
    const { port, timer, logs, installer } = this.#context;
    const { settings } = this;
    const { name, entry, typescript, nodeOptions, args, model, bind, ready, startTimeout } = settings;
    const directory = await this.install();
    const env = environmentOf(settings, { port, instance, directory, dataDirectory: this.#dataDirectory });
    const tree = installer.treeOf(this.record.tree);
    const app = { name, directory, tree, entry, typescript, nodeOptions, args, model, env, bind };
    if (instance === 0) this.#reporter?.progress(`Starting ${this}`);
    return launch({
      name: `${this}`,
      create: (listener) => this.#context.createApp(app, settings, listener),
      listener: {
        output: (stream, message, pid) => logs.write({ app: name, stream, pid, message }),
        warning: (message) => {
          if (instance > 0) return;
          this.#reporter?.warning(`${name}: ${message}`);
          this.#log(message);
        },
      },
      startTimeout,
      ready: ready === null ? null : `http://localhost:${port}${ready}`,
      timer,
      signal,
    });
  }

  get #dataDirectory(): string {
    return join(this.#context.home, 'data', this.settings.name);
  }

  #log(message: string): void {
    this.#context.logs.write({ app: this.settings.name, stream: 'host', message });
  }
}
