import { HotberthError, NoopSharedResource, Response, type ResponseHandler } from 'hotberth';
import {
  type AppCondition,
  type ApplicationProxy,
  type AppSpec,
  Events,
  IsolateFactory,
  Lifecycle,
  type ModuleFactory,
  Preferences,
  type SupervisedApp,
} from 'hotberth/executive';
import { used } from './used.js';

function refuse(responseHandler: ResponseHandler, status: number): null {
  responseHandler.handleResponse(new Response(status))?.close();
  return null;
}

/** Runs one copy of the app, and does not restart it after a crash. */
function supervise(spec: AppSpec, isolates: IsolateFactory, onStop: () => void): SupervisedApp {
  const resource = new NoopSharedResource();
  let running: { copy: ApplicationProxy; model: string; since: number } | null = null;
  const app: SupervisedApp = {
    spec,
    isPaused: false,
    retainCount: 1,
    currentState: () => spec.title,
    refer: () => resource.refer(),
    release: () => resource.release(),
    [Symbol.dispose]: () => resource.release(),
    get copies() {
      return running?.copy.isAlive ? [running.copy] : [];
    },
    get requests() {
      return app.copies.flatMap(({ requests }) => requests.map((request) => ({ request, isLeaving: false })));
    },
    get condition(): AppCondition {
      return {
        state: app.isPaused ? 'paused' : running ? 'running' : 'starting',
        reason: null,
        model: running?.model ?? null,
        pids: app.copies.map(({ pid }) => pid),
        inFlight: running?.copy.inFlight ?? 0,
        restarts: 0,
        since: running?.since ?? null,
        vitals: [],
        leaving: [],
      };
    },
    async start(check) {
      const copy = isolates.load(await spec.describe(0), spec.isolation, spec.context);
      const model = await copy.start();
      await check?.run(copy, model);
      const previous = running;
      running = { copy, model, since: Date.now() };
      await previous?.copy.destroy();
    },
    check: async (check) => (running ? check.run(running.copy, running.model) : undefined),
    keepStarting: () => app.start().catch((error) => spec.log(error.message)),
    handleRequest: (request, responseHandler) =>
      running && !app.isPaused ? running.copy.handleRequest(request, responseHandler) : refuse(responseHandler, 503),
    handleTimeout: (_, responseHandler) => void refuse(responseHandler, 504),
    notify: (event) => running?.copy.notify(event),
    async stop() {
      onStop();
      await running?.copy.destroy();
    },
  };
  return app;
}

export default {
  key: Lifecycle.key,
  load(context) {
    const [events, preferences] = [context.get(Events.key), context.get(Preferences.key)];
    const apps = new Set<SupervisedApp>();
    const lifecycle: Lifecycle = {
      get apps() {
        return [...apps];
      },
      create(spec) {
        used(`lifecycle ${spec.name}`);
        const app = supervise(spec, context.get(IsolateFactory.key), () => apps.delete(app));
        app.isPaused = lifecycle.isPaused(spec.name);
        apps.add(app);
        return app;
      },
      find(name) {
        const named = lifecycle.apps.filter(({ spec }) => spec.name === name);
        const found = named.find(({ spec }) => spec.context.isCurrent?.()) ?? named.at(-1);
        if (!found) throw new HotberthError('APP_NOT_FOUND', name);
        return found;
      },
      isPaused: (name) => preferences.get(name) === 'paused',
      async setPaused(name, isPaused) {
        const app = lifecycle.find(name);
        if (app.isPaused === isPaused) return false;
        await Promise.all(app.copies.map((copy) => (isPaused ? copy.pause() : copy.resume())));
        app.isPaused = isPaused;
        preferences.set(name, isPaused ? 'paused' : 'running');
        await preferences.save();
        events.post({ type: isPaused ? 'paused' : 'resumed', app: name });
        return true;
      },
      async forget(name) {
        preferences.delete(name);
        await preferences.save();
      },
      close: async () => void (await Promise.all(lifecycle.apps.map((app) => app.stop()))),
    };
    return lifecycle;
  },
  unload: (lifecycle) => lifecycle.close(),
} satisfies ModuleFactory<Lifecycle>;
