import { awaitCleanups, HotberthError, type Timer } from '../../core/index.ts';
import { type AppDescriptor, Command } from '../../link/protocol/index.ts';
import type { HostModel, RunningApp } from '../models/model.ts';
import { type AppContext, killedBecause } from './application-proxy.ts';
import { LocalApp } from './local-app.ts';

/** An app that its model starts and reaches by itself, with no isolate. */
export class ModelApp extends LocalApp {
  readonly #abort = new AbortController();
  #running: RunningApp | null = null;
  #pid: number = process.pid;

  constructor(model: HostModel, descriptor: AppDescriptor, context: AppContext, timer: Timer) {
    super(descriptor, context, timer);
    const commands = this.loopback.app;
    commands?.on(Command.StartApp, () => this.#start(model));
    commands?.on(Command.PauseApp, async () => void (await this.#running?.pause?.()));
    commands?.on(Command.ResumeApp, async () => void (await this.#running?.resume?.()));
    commands?.on(Command.DestroyApp, () => this.#stop());
  }

  override get pid(): number {
    return this.#pid;
  }

  kill(why?: string): void {
    this.end(killedBecause(why));
  }

  protected override end(how: string): void {
    this.#running = null;
    super.end(how);
    this.#abort.abort();
  }

  async #start(model: HostModel): Promise<string> {
    const running = await model.start(this.descriptor, {
      signal: this.#abort.signal,
      write: (stream, chunk) => this.output[stream].write(chunk),
      warning: (message) => this.context.warning(message),
      ended: (how) => this.end(how),
    });
    if (running?.handler !== null && typeof running?.handler?.release !== 'function') {
      throw new HotberthError(
        'START_FAILED',
        `The start() of the model "${model.name}" must return { handler }, with a RequestHandler or null.`,
      );
    }
    if (this.isAlive) {
      this.#running = running;
      this.#pid = running.pid ?? process.pid;
      this.handler = running.handler;
    } else running.handler?.release();
    return model.name;
  }

  async #stop(): Promise<void> {
    try {
      await this.#running?.stop?.();
      const { handler } = this;
      this.handler = null;
      await awaitCleanups(() => handler?.release());
    } catch (error) {
      this.printFault('The app failed while it was being stopped.', error);
    }
    this.end('was stopped');
  }
}
