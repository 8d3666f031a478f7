import type { AsyncLocalStorage } from 'node:async_hooks';
import { HotberthError, type Request } from '../core/index.ts';
import { unwrapRequests } from '../http/index.ts';
import type { AppDescriptor } from '../link/protocol/index.ts';
import type { AppWorld } from './app-world.ts';
import type { AppContainer, AppModel } from './models/app-container.ts';
import { fetchModel } from './models/fetch-model.ts';
import { handlerModel } from './models/handler-model.ts';
import { mainModel } from './models/main-model.ts';
import { serverModel } from './models/server-model.ts';

/** In the order of recognition: a Hono app that both listens and exports itself is served as its author serves it. */
const MODELS: readonly AppModel[] = [serverModel, handlerModel, fetchModel, mainModel];

/** A `main` app may do all its work in a top-level await. If it is still at it after this long, it has started. */
const MAIN_PATIENCE = 2000;

export interface StartedApp {
  model: string;
  exported: unknown;
  container: AppContainer;
}

/** Loads an app and starts it in the container of its model. An app that shows no sign of one may yet listen. */
export async function startApp(
  world: AppWorld,
  app: AppDescriptor,
  scope: AsyncLocalStorage<Request> | null,
): Promise<StartedApp> {
  const models = new Map(MODELS.map((model) => [model.name, model]));
  for (const [name, path] of Object.entries(app.containers ?? {})) {
    const { importPlugin } = await import('../application/plugins/index.ts');
    const custom = (await importPlugin(path)).default as Partial<AppModel> | undefined;
    if (typeof custom?.start !== 'function') {
      throw new HotberthError('START_FAILED', `${path} must export by default an object with a start() function.`);
    }
    const recognises = custom.recognises?.bind(custom) ?? models.get(name)?.recognises ?? ((): boolean => false);
    models.set(name, { name, recognises, start: custom.start.bind(custom) });
  }
  if (app.model !== null && !models.has(app.model)) {
    throw new HotberthError(
      'START_FAILED',
      `There is no app model "${app.model}". Choose one of ${[...models.keys()].join(', ')}.`,
    );
  }
  // From Node 22 on this loads all of fetch, which would slow the start of an app that never uses it.
  if (app.model === 'fetch' || (app.model === null && !world.isPlainScript)) unwrapRequests(world.global);
  if (app.model !== null && app.model !== 'server') world.listens.claim();
  const exported = await (app.model === 'main' ? loadMain(world) : world.load());
  const name = app.model ?? [...models.values()].find((model) => model.recognises(exported, world))?.name ?? 'server';
  return { model: name, exported, container: await (models.get(name) as AppModel).start(exported, world, scope) };
}

function loadMain(world: AppWorld): Promise<unknown> {
  return new Promise((resolve, reject) => {
    let isLate = false;
    const patience = setTimeout(() => {
      isLate = true;
      resolve(undefined);
    }, MAIN_PATIENCE).unref();
    const fail = (error: unknown): void => {
      if (!isLate) reject(error);
      // Nobody waits any more, so it is an uncaught exception, as it would be in a program that ran alone.
      else
        world.global.setImmediate(() => {
          throw error;
        });
    };
    void world
      .load()
      .then(resolve, fail)
      .finally(() => clearTimeout(patience));
  });
}
