import { HotberthError } from '../../core/errors.ts';
import { AbstractRequestHandler, type RequestHandler } from '../../core/handler.ts';
import type { AppModel } from './app-container.ts';
import { runHook } from './hooks.ts';

type Exported = Partial<RequestHandler> & { prototype?: Partial<RequestHandler> };

/** An app whose default export is a `RequestHandler`, or the class of one. */
export const handlerModel: AppModel = {
  name: 'handler',

  recognises(exported) {
    const { handleRequest, prototype } = Object(exported) as Exported;
    return typeof (handleRequest ?? prototype?.handleRequest) === 'function';
  },

  async start(exported, world) {
    if (!this.recognises(exported, world)) {
      throw new HotberthError('START_FAILED', 'Its model is "handler", but its default export has no handleRequest().');
    }
    world.listens.claim();
    const handler: RequestHandler = typeof exported === 'function' ? Reflect.construct(exported, []) : exported;
    // A plain object will do, with the defaults for what it leaves out.
    handler.handleTimeout ??= AbstractRequestHandler.prototype.handleTimeout;
    await runHook(handler, 'start', world.env);
    return {
      handler,
      async destroy(): Promise<void> {
        await runHook(handler, 'stop', world.env);
        handler.release?.();
      },
    };
  },
};
