import { setImmediate as nextTurn } from 'node:timers/promises';
import { HotberthError } from '../../core/index.ts';
import { NodeServerHandler } from '../../http/index.ts';
import type { AppModel } from './app-container.ts';

/** An app that calls `listen()` on a `node:http` server. */
export const serverModel: AppModel = {
  name: 'server',

  recognises: (_, world) => world.listens.server !== null,

  async start(exported, { listens, whenIdle }, scope) {
    const neverListened = whenIdle.catch(() => {
      const hint =
        typeof (exported as { listen?: unknown } | null)?.listen === 'function'
          ? 'It exports an app, so add app.listen(process.env.PORT), or point "hotberth.entry" at the file that has it.'
          : 'An app must call listen() on a node:http server, or by default export a fetch() function or a handler.';
      throw new HotberthError('START_FAILED', `It ran to its end and never listened. ${hint}`);
    });
    await Promise.race([listens.listening, neverListened]);
    // Looked up each time: a server that listens on a better port later takes over.
    const handler = new NodeServerHandler(() => listens.server as NonNullable<typeof listens.server>, {
      scope,
    });
    // Clients that have just left are shown to the app in the next turn, and it must hear of them before it ends.
    return { handler, destroy: () => nextTurn().then(() => handler.release()) };
  },
};
