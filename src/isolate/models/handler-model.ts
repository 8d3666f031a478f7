import {
  AbstractRequestHandler,
  awaitCleanups,
  type ContentChannel,
  HotberthError,
  type Request,
  type RequestHandler,
  type ResponseHandler,
} from '../../core/index.ts';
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
    await runHook(handler, 'start', world.env);
    return {
      handler: typeof handler.handleTimeout === 'function' ? handler : new WithDefaults(handler),
      async destroy(): Promise<void> {
        await runHook(handler, 'stop', world.env);
        await awaitCleanups(() => handler.release?.());
      },
    };
  },
};

/** A plain object will do as a handler, with the defaults for what it leaves out. */
class WithDefaults extends AbstractRequestHandler {
  readonly #app: Pick<RequestHandler, 'handleRequest'>;

  constructor(app: Pick<RequestHandler, 'handleRequest'>) {
    super();
    this.#app = app;
  }

  handleRequest(request: Request, responseHandler: ResponseHandler): ContentChannel | null {
    return this.#app.handleRequest(request, responseHandler);
  }
}
