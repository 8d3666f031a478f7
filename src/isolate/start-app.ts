import { HotberthError } from '../core/errors.ts';
import { unwrapRequests } from '../http/fetch/unwrapping.ts';
import type { AppWorld } from './app-world.ts';
import type { AppContainer, AppModel } from './models/app-container.ts';
import { fetchModel } from './models/fetch-model.ts';
import { handlerModel } from './models/handler-model.ts';
import { serverModel } from './models/server-model.ts';

/** In the order of recognition: a Hono app that both listens and exports itself is served as its author serves it. */
const MODELS: readonly AppModel[] = [serverModel, handlerModel, fetchModel];

export interface StartedApp {
  model: string;
  container: AppContainer;
}

/** Loads an app and starts it in the container of its model. An app that shows no sign of one may yet listen. */
export async function startApp(world: AppWorld, modelName: string | null): Promise<StartedApp> {
  const named = MODELS.find(({ name }) => name === modelName);
  if (modelName !== null && named === undefined) {
    const known = MODELS.map(({ name }) => name).join(', ');
    throw new HotberthError('START_FAILED', `There is no app model "${modelName}". Choose one of ${known}.`);
  }
  if (named === undefined || named === fetchModel) unwrapRequests(world.global);
  if (named !== undefined && named !== serverModel) world.listens.claim();
  const exported = await world.load();
  const model = named ?? MODELS.find((candidate) => candidate.recognises(exported, world)) ?? serverModel;
  return { model: model.name, container: await model.start(exported, world) };
}
