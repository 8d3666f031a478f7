import { HotberthError } from '../../core/index.ts';
import type { FetchApp } from '../../http/fetch/index.ts';
import { unwrapsRequests } from '../../http/index.ts';
import type { AppModel } from './app-container.ts';
import { type AppHooks, runHook } from './hooks.ts';

/** An app whose default export has `fetch(request, env, context)`. */
export const fetchModel: AppModel = {
  name: 'fetch',

  recognises: isFetchApp,

  async start(app, { env, global, listens }) {
    if (!isFetchApp(app)) {
      throw new HotberthError('START_FAILED', 'Its model is "fetch", but its default export has no fetch() function.');
    }
    listens.claim();
    // Only now: these load Node's fetch implementation, which other models can do without.
    const { FetchHandler, LazyResponse, NativeResponse } = await import('../../http/fetch/index.ts');
    if (global.Response === NativeResponse) global.Response = LazyResponse as unknown as typeof Response;
    await runHook(app, 'start', env);
    const handler = new FetchHandler(app, { env, lazy: unwrapsRequests(global) });
    return {
      handler,
      async destroy(): Promise<void> {
        await handler.idle();
        await runHook(app, 'stop', env);
      },
    };
  },
};

function isFetchApp(exported: unknown): exported is FetchApp & AppHooks {
  return typeof (exported as Partial<FetchApp> | null | undefined)?.fetch === 'function';
}
