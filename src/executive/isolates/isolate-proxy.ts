import { type ChildProcess, spawn } from 'node:child_process';
import { createRequire } from 'node:module';
import type { Duplex, Readable } from 'node:stream';
import { pathToFileURL } from 'node:url';
import type { ContentChannel } from '../../core/content/channel.ts';
import { HotberthError } from '../../core/errors.ts';
import type { ResponseHandler } from '../../core/handler.ts';
import type { Request } from '../../core/request.ts';
import type { Timer } from '../../core/timer.ts';
import { Link } from '../../link/link.ts';
import { type AppDescriptor, type AppStarted, Command, LINK_FD } from '../../link/protocol.ts';
import { type AppListener, type ApplicationProxy, type Ending, STOP_GRACE } from './application-proxy.ts';
import { LineSplitter } from './lines.ts';
import type { Reaper } from './reaper.ts';

/** How long output is awaited after the exit: a daemon that the app started may hold the pipes open for good. */
const OUTPUT_GRACE = 250;

const { resolve } = createRequire(import.meta.url);

/** A child process that runs an app, from its birth to the last line of its output. */
export class IsolateProxy implements ApplicationProxy {
  readonly pid: number;
  readonly ended: Promise<Ending>;
  readonly #app: AppDescriptor;
  readonly #link: Link;
  readonly #timer: Timer;
  #requests = 0;
  #wasServing = false;
  #hasExited = false;
  #breakage: string | null = null;

  constructor(app: AppDescriptor, listener: AppListener, reaper: Reaper, timer: Timer) {
    const loader = app.typescript ? ['--import', pathToFileURL(resolve('tsx')).href] : [];
    const child = spawn(process.execPath, [...loader, ...app.nodeOptions, resolve('#isolate'), app.name], {
      cwd: app.directory,
      env: app.env,
      stdio: ['ignore', 'pipe', 'pipe', 'pipe'],
      // A group of its own: Ctrl-C must reach the host alone, and the app's children must end with the app.
      detached: true,
    });
    if (child.pid === undefined) {
      child.on('error', () => {});
      throw new HotberthError(
        'START_FAILED',
        'Its process could not be made. Check the limits on processes and open files.',
      );
    }
    this.pid = child.pid;
    this.#app = app;
    this.#timer = timer;
    reaper.watch(this.pid);
    this.#link = new Link(child.stdio[LINK_FD] as Duplex, {
      side: 'executive',
      timer,
      onClose: (why) => this.#lose(why),
    });
    this.#link.messenger.on(Command.Warning, (message: unknown) => listener.warning(String(message)));
    for (const name of ['stdout', 'stderr'] as const) {
      const lines = new LineSplitter((line) => listener.output(name, line, this.pid));
      (child[name] as Readable).on('data', (chunk: Buffer) => lines.write(chunk)).on('close', () => lines.flush());
    }
    this.ended = this.#watch(child, reaper);
  }

  get inFlight(): number {
    return this.#link.inFlight;
  }

  get isAlive(): boolean {
    return this.#link.isOpen && !this.#hasExited;
  }

  async start(): Promise<string> {
    return (await this.#link.messenger.request<AppStarted>(Command.StartApp, this.#app, 0)).model;
  }

  handleRequest(request: Request, responseHandler: ResponseHandler): ContentChannel | null {
    this.#requests++;
    return this.#link.forward(request, responseHandler);
  }

  async destroy(force = false): Promise<void> {
    this.#link.resetAll(new HotberthError('CONTENT_CUT', 'The release was stopped before it had answered in full.'));
    if (force) this.#kill();
    else if (this.isAlive) this.#link.messenger.send(Command.DestroyApp);
    const unschedule = this.#timer.schedule(STOP_GRACE, () => this.#kill());
    await this.ended;
    unschedule();
  }

  #watch(child: ChildProcess, reaper: Reaper): Promise<Ending> {
    return new Promise((ended) => {
      child.once('exit', (code, signal) => {
        this.#kill();
        this.#hasExited = true;
        reaper.forget(this.pid);
        const unschedule = this.#timer.schedule(OUTPUT_GRACE, () => {
          for (const stream of child.stdio) stream?.destroy();
        });
        child.once('close', () => {
          unschedule();
          const how = this.#breakage ?? (signal === null ? `exited with code ${code}` : `was killed by ${signal}`);
          ended({ how, wasServing: this.#wasServing });
        });
      });
    });
  }

  /** A process without its link is of no use. It is usually exiting already, and is left to give its own reason. */
  #lose(reason: Error): void {
    this.#wasServing = this.inFlight > 0 && this.#requests > this.inFlight;
    if (reason.cause === undefined) void this.ended.then(this.#timer.schedule(OUTPUT_GRACE, () => this.#kill()));
    else {
      this.#breakage = `was killed. ${reason.message.replace(/\.$/, '')}`;
      this.#kill();
    }
  }

  #kill(): void {
    // After the exit its number may be another's.
    if (this.#hasExited) return;
    try {
      process.kill(-this.pid, 'SIGKILL');
    } catch {
      // The group is already empty.
    }
  }
}
