import type { AppModel } from './app-container.ts';
import { runHook } from './hooks.ts';

/** A program that takes no requests. Nothing gives one away, so its manifest must say so. */
export const mainModel: AppModel = {
  name: 'main',

  recognises: () => false,

  async start(exported, { env }) {
    await runHook(exported, 'start', env);
    return { handler: null, destroy: () => runHook(exported, 'stop', env) };
  },
};
