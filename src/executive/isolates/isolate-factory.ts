import { Key, type Timer } from '../../core/index.ts';
import { type AppDescriptor, appMessageType } from '../../link/protocol/index.ts';
import type { ModuleFactory } from '../module.ts';
import type { AppContext, ApplicationProxy } from './application-proxy.ts';
import { InlineApp } from './inline-app.ts';
import { type IsolateHome, IsolateProxy } from './isolate-proxy.ts';
import { Reaper } from './reaper.ts';

/** Called for each app. What it returns is called when that app ends, or the watching does. */
export type AppWatcher = (app: ApplicationProxy) => () => void;

/** Makes isolates, puts apps in them, and knows all that are alive. */
export class IsolateFactory {
  static readonly key: Key<IsolateFactory> = new Key('isolates');

  readonly #home: IsolateHome;
  readonly #containers: Readonly<Record<string, string>>;
  readonly #isolates = new Map<number, IsolateProxy>();
  /** For each app, how to end each watcher's interest in it. */
  readonly #apps = new Map<ApplicationProxy, Map<AppWatcher, () => void>>();
  readonly #watchers = new Set<AppWatcher>();

  constructor(timer: Timer, containers: Readonly<Record<string, string>>) {
    this.#home = { timer, reaper: new Reaper(), loaded: (app) => this.#adopt(app) };
    this.#containers = containers;
  }

  get isolates(): IsolateProxy[] {
    return [...this.#isolates.values()].filter(({ isAlive }) => isAlive);
  }

  /** Every copy of every app, the inline ones too. */
  get apps(): ApplicationProxy[] {
    return [...this.#apps.keys()].filter(({ isAlive }) => isAlive);
  }

  find(pid: number): IsolateProxy | null {
    return this.isolates.find((isolate) => isolate.pid === pid) ?? null;
  }

  /** An isolate for any number of apps. It lives until it is killed. `output` hears what belongs to none of them. */
  create(output: AppContext['output'] = (): void => {}): IsolateProxy {
    return this.#spawn(null, output);
  }

  /** Gives the app a process of its own, or a place in this one. Its proxy's `start()` runs it. */
  load(app: AppDescriptor, isolation: 'process' | 'inline', context: AppContext): ApplicationProxy {
    const descriptor = { containers: this.#containers, ...app };
    if (isolation === 'process') return this.#spawn(descriptor, context.output).load(descriptor, context);
    return this.#adopt(new InlineApp(descriptor, context, this.#home.timer));
  }

  /** Calls `watcher` for every app, present and future, before the app's code runs. Returns how to stop. */
  watch(watcher: AppWatcher): () => void {
    this.#watchers.add(watcher);
    for (const [app, interests] of this.#apps) interests.set(watcher, watcher(app));
    return () => {
      this.#watchers.delete(watcher);
      for (const interests of this.#apps.values()) {
        interests.get(watcher)?.();
        interests.delete(watcher);
      }
    };
  }

  /** Handles what any app sends with `isolate.send` or `isolate.request`. What `handler` returns or throws is the reply. */
  onMessage<T>(type: string, handler: (value: T, sender: ApplicationProxy) => unknown): () => void {
    return this.watch((app) => app.messenger.on(appMessageType(type), (value: T) => handler(value, app)));
  }

  async close(): Promise<void> {
    await Promise.all(this.apps.map((app) => app.destroy()));
    await Promise.all([...this.#isolates.values()].map((isolate) => isolate.kill(true)));
  }

  #spawn(owner: AppDescriptor | null, output: AppContext['output']): IsolateProxy {
    const isolate = new IsolateProxy(owner, output, this.#home);
    this.#isolates.set(isolate.pid, isolate);
    void isolate.ended.then(() => this.#isolates.delete(isolate.pid));
    return isolate;
  }

  #adopt(app: ApplicationProxy): ApplicationProxy {
    const interests = new Map([...this.#watchers].map((watcher) => [watcher, watcher(app)]));
    this.#apps.set(app, interests);
    void app.ended.then(() => {
      this.#apps.delete(app);
      for (const end of interests.values()) end();
    });
    return app;
  }
}

export const isolatesModule: ModuleFactory<IsolateFactory> = {
  key: IsolateFactory.key,
  load: ({ timer, config }) => new IsolateFactory(timer, config.containers),
  unload: (isolates) => isolates.close(),
};
