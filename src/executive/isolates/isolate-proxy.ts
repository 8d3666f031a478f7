import { type ChildProcess, spawn } from 'node:child_process';
import { createRequire } from 'node:module';
import type { Duplex, Readable } from 'node:stream';
import { pathToFileURL } from 'node:url';
import { HotberthError, type Timer } from '../../core/index.ts';
import { Link } from '../../link/index.ts';
import { type AppDescriptor, Command, LINK_FD } from '../../link/protocol/index.ts';
import type { AppContext, ApplicationProxy } from './application-proxy.ts';
import { Guests } from './guests.ts';
import { LineSplitter } from './lines.ts';
import { type Berth, LinkedApp } from './linked-app.ts';
import type { Reaper } from './reaper.ts';

/** How long output is awaited after the exit: a daemon that the app started may hold the pipes open for good. */
const OUTPUT_GRACE = 250;

const { resolve } = createRequire(import.meta.url);

export type IsolateState = 'created' | 'initialized' | 'running' | 'destroyed';

export interface IsolateHome {
  readonly timer: Timer;
  readonly reaper: Reaper;
  /** Hears of each app that is loaded. */
  loaded(app: ApplicationProxy): void;
}

/** A child process, from its birth to the last line of its output. */
export class IsolateProxy {
  readonly pid: number;
  /** Resolves with how it ended, as in "exited with code 1". */
  readonly ended: Promise<string>;
  readonly #home: IsolateHome;
  readonly #link: Link;
  readonly #owner: AppDescriptor | null;
  readonly #apps = new Set<ApplicationProxy>();
  #guests: Guests | null = null;
  #isInitialized = false;
  #hasExited = false;
  #whyKilled: string | null = null;

  /** With an `owner`, the process is that app's alone. Without, it takes any number of apps, which run inline in it. */
  constructor(owner: AppDescriptor | null, output: AppContext['output'], home: IsolateHome) {
    const loader = owner?.typescript ? ['--import', pathToFileURL(resolve('tsx')).href] : [];
    const child = spawn(
      process.execPath,
      [...loader, ...(owner?.nodeOptions ?? []), programFor(owner), owner?.name ?? 'shared'],
      {
        cwd: owner?.directory,
        env: owner?.env ?? {},
        stdio: ['ignore', 'pipe', 'pipe', 'pipe'],
        // A group of its own: Ctrl-C must reach the host alone, and the app's children must end with the app.
        detached: true,
      },
    );
    if (child.pid === undefined) {
      child.on('error', () => {});
      throw new HotberthError(
        'START_FAILED',
        'Its process could not be made. Check the limits on processes and open files.',
      );
    }
    this.pid = child.pid;
    this.#home = home;
    this.#owner = owner;
    home.reaper.watch(this.pid);
    this.#link = new Link(child.stdio[LINK_FD] as Duplex, {
      side: 'executive',
      timer: home.timer,
      onClose: (why) => this.#lose(why),
    });
    this.#link.messenger.on(Command.Initialized, () => {
      this.#isInitialized = true;
    });
    for (const name of ['stdout', 'stderr'] as const) {
      const lines = new LineSplitter((line) => output(name, line, this.pid));
      (child[name] as Readable).on('data', (chunk: Buffer) => lines.write(chunk)).on('close', () => lines.flush());
    }
    this.ended = this.#watch(child);
  }

  get isAlive(): boolean {
    return this.#link.isOpen && !this.#hasExited;
  }

  get state(): IsolateState {
    if (!this.isAlive) return 'destroyed';
    if (this.apps.some(({ state }) => state !== 'loaded')) return 'running';
    return this.#isInitialized ? 'initialized' : 'created';
  }

  get apps(): ApplicationProxy[] {
    return [...this.#apps].filter(({ isAlive }) => isAlive);
  }

  /** Gives the app a place here. Its proxy's `start()` runs it. */
  load(descriptor: AppDescriptor, context: AppContext): ApplicationProxy {
    this.#link.checkOpen();
    const app = new LinkedApp(descriptor, context, this.#home.timer, this.#berthFor(descriptor, context));
    this.#apps.add(app);
    void app.ended.then(() => this.#apps.delete(app));
    this.#home.loaded(app);
    return app;
  }

  /** Resolves with its resident memory in bytes, as soon as its event loop gets round to it. */
  ping(): Promise<number> {
    return this.#link.messenger.request(Command.Ping, undefined, 0);
  }

  /** Ends its apps, and then the process. `force` gives the apps no time to clean up. */
  async kill(force = false): Promise<void> {
    if (!force) await Promise.all(this.apps.map((app) => app.destroy()));
    this.#kill();
    await this.ended;
  }

  #berthFor(descriptor: AppDescriptor, context: AppContext): Berth {
    if (this.#owner === null) {
      this.#guests ??= new Guests(this, this.#link.messenger, this.#home.timer);
      return this.#guests.admit(context);
    }
    if (descriptor !== this.#owner || this.#apps.size > 0) {
      throw new HotberthError(
        'ILLEGAL_STATE',
        `This isolate belongs to ${this.#owner.name}. Create a shared one for several apps.`,
      );
    }
    return { isolate: this, link: this.#link, ended: this.ended, kill: (why) => this.#kill(why) };
  }

  #watch(child: ChildProcess): Promise<string> {
    return new Promise((ended) => {
      child.once('exit', (code, signal) => {
        this.#kill();
        this.#hasExited = true;
        this.#home.reaper.forget(this.pid);
        const unschedule = this.#home.timer.schedule(OUTPUT_GRACE, () => {
          for (const stream of child.stdio) stream?.destroy();
        });
        child.once('close', () => {
          unschedule();
          if (this.#whyKilled !== null) ended(`was killed: ${this.#whyKilled}`);
          else ended(signal === null ? `exited with code ${code}` : `was killed by ${signal}`);
        });
      });
    });
  }

  /** A process without its link is of no use. It is usually exiting already, and is left to give its own reason. */
  #lose(reason: Error): void {
    if (reason.cause === undefined) void this.ended.then(this.#home.timer.schedule(OUTPUT_GRACE, () => this.#kill()));
    else this.#kill(reason.message.replace(/\.$/, ''));
  }

  #kill(why?: string): void {
    // After the exit its number may be another's.
    if (this.#hasExited) return;
    this.#whyKilled ??= why ?? null;
    try {
      process.kill(-this.pid, 'SIGKILL');
    } catch {
      // The group is already empty.
    }
  }
}

/** The single file starts sooner. Plug-ins and guests must share the isolate's classes, which takes its modules. */
function programFor(owner: AppDescriptor | null): string {
  const isAlone = owner !== null && Object.keys(owner.containers ?? {}).length === 0;
  return resolve(isAlone ? '#quick-isolate' : '#isolate');
}
