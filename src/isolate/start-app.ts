import type { AsyncLocalStorage } from 'node:async_hooks';
import { HotberthError, type Request } from '../core/index.ts';
import { unwrapRequests } from '../http/index.ts';
import type { AppDescriptor } from '../link/protocol/index.ts';
import type { AppWorld } from './app-world.ts';
import type { AppContainer, AppModel } from './models/app-container.ts';
import { loadModels } from './models/load-models.ts';

/** A `main` app may do all its work in a top-level await. If it is still at it after this long, it has started. */
const MAIN_START_TIME = 2000;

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
  const models = await loadModels(app.containers ?? {}, app.model);
  if (app.model !== null && !models.has(app.model)) {
    throw new HotberthError(
      'START_FAILED',
      `There is no app model "${app.model}". Start the host with the --config that adds it.`,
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
    const timeout = setTimeout(() => {
      isLate = true;
      resolve(undefined);
    }, MAIN_START_TIME).unref();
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
      .finally(() => clearTimeout(timeout));
  });
}
