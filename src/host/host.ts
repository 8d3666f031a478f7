import { createRequire } from 'node:module';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { type Application, ContainerActivator, type Injector } from '../application/index.ts';
import { CurrentContainer, HotberthError, Key, Metric, onFault, Timer } from '../core/index.ts';
import { Events, Installer, Lifecycle, offerLifecycleService, StoreKey } from '../executive/index.ts';
import type { AdminPort, AdminPortOptions } from './admin/admin-port.ts';
import { AdminServer } from './admin/server.ts';
import { Changes, type HostParts } from './changes.ts';
import { createExecutive } from './configure.ts';
import { Controller } from './controller.ts';
import type { Fleet, FleetOptions } from './fleet/fleet.ts';
import { GenerationStore } from './generations/generation-store.ts';
import { adminSocketPath, prepareHome } from './home.ts';
import { type ListenerOptions, Listeners } from './listeners/listeners.ts';
import { notifySystemd } from './listeners/systemd.ts';
import { CutLog } from './observability/cut-log.ts';
import { AccessLog } from './observability/logs/access-log.ts';
import { LogBook, type LogListener } from './observability/logs/log-book.ts';
import { Observatory } from './observability/observatory.ts';
import { Registry } from './observability/registry.ts';
import { findTracer } from './observability/tracing.ts';
import { Janitor } from './releases/janitor.ts';
import { DEFAULT_MAX_PENDING } from './routing/overload.ts';
import type { RateLimit } from './routing/rate-limiter.ts';
import { Throttle } from './routing/throttle.ts';
import { Switchboard } from './switchboard.ts';

export interface HostOptions {
  home: string;
  listeners: ListenerOptions;
  adminPort?: AdminPortOptions | undefined;
  fleet?: (Omit<FleetOptions, 'hostName' | 'keep'> & { hostName?: string | undefined }) | undefined;
  keepGenerations?: number | undefined;
  /** The path of the executive's configuration. */
  config?: string | undefined;
  /** How many requests a release may have that it has not begun to answer. */
  maxPending?: number | undefined;
  rateLimit?: RateLimit | undefined;
  /** The stored generation is not resumed. */
  startsEmpty?: boolean;
  /** A deploy follows at once. */
  expectsDeploy?: boolean;
  accessLog?: boolean | undefined;
  /** Hears every log line. */
  echo?: LogListener;
  /** Called when an administrator asks the host to stop. */
  stop(): void;
}

export const HostOptions: Key<HostOptions> = new Key('HostOptions');

const DEFAULT_KEEP = 10;

/** How long after the last release has stopped a client may take to read the rest of its response. */
const LAST_WORDS = 2000;

/** The stock application. It turns deploys into generations, and generations into containers. */
export class Host implements Application {
  readonly #injector: Injector;
  readonly #options: HostOptions;
  readonly #timer: Timer;
  /** What `destroy` has to undo, last first. */
  readonly #undo: (() => unknown)[] = [];
  #fleet: Fleet | null = null;
  #admin: AdminServer | null = null;
  #running: { listeners: Listeners; changes: Changes; controller: Controller; log(message: string): void } | null =
    null;
  #drained: Promise<void> = Promise.resolve();
  #resumed: Promise<void> = Promise.resolve();
  #isResuming = true;
  #isStopping = false;

  constructor(injector: Injector) {
    this.#injector = injector;
    this.#options = injector.get(HostOptions);
    this.#timer = injector.get(Timer);
  }

  get controller(): Controller {
    if (this.#running === null) throw new HotberthError('APPLICATION_NOT_READY', 'The host has not started.');
    return this.#running.controller;
  }

  /** Resolves when the host is on its fleet's generation, or knows that it cannot be yet. */
  async caughtUp(): Promise<void> {
    await this.#fleet?.caughtUp();
  }

  /** Resolves when each stored app has had a try at starting. */
  get resumed(): Promise<void> {
    return this.#resumed;
  }

  async start(): Promise<void> {
    const { home, echo, stop, keepGenerations = DEFAULT_KEEP } = this.#options;
    const timer = this.#timer;
    await prepareHome(home);
    const logs = new LogBook(join(home, 'logs'), { echo });
    const log = (message: string): void => logs.write({ app: null, stream: 'host', message });
    const executive = await createExecutive(this.#options.config, { home, timer });
    await executive.start();
    offerLifecycleService(executive.get(Lifecycle.key), executive);
    this.#undo.push(
      () => logs.close(),
      onFault((message, error) => log(error ? `${message}\n${(error as Error).stack ?? error}` : message)),
    );
    this.#undo.push(() => executive.stop());
    for (const type of ['paused', 'resumed'] as const)
      executive.get(Events.key).on(type, ({ app }) => log(`${app} is ${type}`));

    const tracer = await findTracer(log);
    const generations = new GenerationStore(executive.get(StoreKey));
    await generations.load();
    const janitor = new Janitor(executive.get(Installer.key), generations, logs, keepGenerations);
    for (const warning of janitor.warnings) log(warning);

    const current = this.#injector.get(CurrentContainer);
    const access = this.#options.accessLog ? new AccessLog(join(home, 'logs')) : null;
    this.#undo.push(() => access?.close());
    const metric = this.#injector.get(Metric);
    const cuts = new CutLog(logs, metric, timer);
    this.#undo.push(() => cuts.flush());
    const observers = { onServed: access?.write, onCut: cuts.record };
    const listeners = new Listeners(current, { ...this.#options.listeners, ...observers }, timer, log);
    this.#undo.push(() => listeners.release());
    await listeners.start();
    const { servers } = listeners;
    const [{ port, url }] = servers;
    const adminPort = await this.#createAdminPort(log);
    const adminUrl = (await adminPort?.start(servers.map((server) => server.port))) ?? null;

    const { maxPending = DEFAULT_MAX_PENDING, rateLimit, startsEmpty } = this.#options;
    const throttle = rateLimit === undefined ? null : new Throttle(rateLimit, timer);
    const context = { metric, tracer, maxPending, executive, current, logs, port, servers };
    const switchboard = new Switchboard(this.#injector.get(ContainerActivator), servers, context, throttle);
    const parts = { context, switchboard, generations, janitor };
    const changes = new Changes(parts);
    if (this.#options.fleet !== undefined) {
      const { hostName = `${hostname()}:${port}`, ...nats } = this.#options.fleet;
      const fleet = new (await import('./fleet/fleet.ts')).Fleet(
        { ...nats, hostName, keep: keepGenerations },
        parts,
        changes,
        url,
      );
      changes.assembly = this.#fleet = fleet;
      this.#undo.push(() => fleet.close());
    }
    const { version } = createRequire(import.meta.url)('../../package.json');
    const about = {
      pid: process.pid,
      version,
      url,
      urls: servers.map((server) => server.url),
      adminUrl,
      startedAt: new Date(timer.now()).toISOString(),
    };
    const controller = new Controller(parts, changes, about, this.#observe(parts));
    this.#running = { listeners, changes, controller, log };
    const stored = startsEmpty ? undefined : generations.all[0];
    if (stored) log(`Resuming generation ${stored.number}`);
    this.#resumed = changes.resume(stored, this.#options.expectsDeploy === true || this.#fleet !== null).finally(() => {
      this.#isResuming = false;
    });
    try {
      this.#admin = await AdminServer.listen({
        socketPath: adminSocketPath(home),
        port: adminPort,
        api: controller,
        logs,
        stop,
      });
      await this.#fleet?.join();
    } catch (error) {
      await this.stop();
      throw error;
    }
  }

  async stop(): Promise<void> {
    if (this.#running === null) return;
    this.#isStopping = true;
    const { listeners, changes, controller, log } = this.#running;
    const inFlight = controller.status().apps.reduce((sum, app) => sum + app.inFlight, 0);
    log(
      inFlight > 0 ? `Stopping when ${inFlight} request(s) have finished. Press Ctrl-C again to cut them.` : 'Stopping',
    );
    notifySystemd('STOPPING=1');
    this.#fleet?.leave();
    await listeners.stopAccepting();
    changes.shutDown();
    this.#drained = changes.ended().then(async () => {
      const unschedule = this.#timer.schedule(LAST_WORDS, () => listeners.abort());
      await listeners.close();
      unschedule();
    });
  }

  /** Ends the wait for requests in flight. */
  hurry(): void {
    this.#running?.listeners.abort();
  }

  async destroy(): Promise<void> {
    await this.#drained;
    for (const undo of this.#undo.splice(0).reverse()) await undo();
    // Last: it tells whoever asked for the stop that the home is free.
    await this.#admin?.close();
  }

  async #createAdminPort(log: (message: string) => void): Promise<AdminPort | undefined> {
    if (this.#options.adminPort === undefined) return undefined;
    const port = new (await import('./admin/admin-port.ts')).AdminPort(this.#options.adminPort, this.#timer, log);
    this.#undo.push(() => port.close());
    return port;
  }

  #observe({ context: { metric, executive }, switchboard }: HostParts): Observatory {
    const observatory = new Observatory(this.#injector.get(Registry.key), metric, executive, switchboard);
    const { readiness } = observatory;
    this.#undo.push(() => observatory.close());
    readiness.add(() => (this.#isResuming ? 'resuming' : null));
    readiness.add(() => (this.#options.expectsDeploy && switchboard.generation === 0 ? 'deploying' : null));
    readiness.add(() => this.#fleet?.unreadiness ?? null);
    readiness.add(() => (this.#isStopping ? 'stopping' : null));
    return observatory;
  }
}
