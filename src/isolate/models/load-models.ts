import { HotberthError, toError } from '../../core/index.ts';
import type { AppModel } from './app-container.ts';
import { fetchModel } from './fetch-model.ts';
import { handlerModel } from './handler-model.ts';
import { mainModel } from './main-model.ts';
import { serverModel } from './server-model.ts';

/** In the order of recognition: a Hono app that both listens and exports itself is served as its author serves it. */
const BUILT_IN: readonly AppModel[] = [serverModel, handlerModel, fetchModel, mainModel];

/**
 * The models by name, in the order of recognition. A new one comes first, and a replaced one keeps its place. For an
 * app that has `named` its model, no other container is loaded, so that a broken one cannot stop it.
 */
export async function loadModels(
  containers: Readonly<Record<string, string>>,
  named: string | null,
): Promise<Map<string, AppModel>> {
  const builtIn = new Map(BUILT_IN.map((model) => [model.name, model]));
  const added = new Map<string, AppModel>();
  for (const [name, path] of Object.entries(containers)) {
    if (named !== null && name !== named) continue;
    const { importPlugin } = await import('../../application/plugins/index.ts');
    const imported = await importPlugin(path).catch((cause: unknown) => {
      const remedy = named === null ? 'Mend it, or name the app\'s "model" so that it is not needed.' : 'Mend it.';
      throw new HotberthError(
        'START_FAILED',
        `The host's container ${path} failed to load: ${toError(cause).message}\n${remedy}`,
      );
    });
    const custom = imported.default as Partial<AppModel> | undefined;
    if (typeof custom?.start !== 'function') {
      throw new HotberthError('START_FAILED', `${path} must export by default an object with a start() function.`);
    }
    const replaced = builtIn.get(name);
    const recognises = custom.recognises?.bind(custom) ?? replaced?.recognises ?? ((): boolean => false);
    (replaced ? builtIn : added).set(name, { name, recognises, start: custom.start.bind(custom) });
  }
  return new Map([...added, ...builtIn]);
}
