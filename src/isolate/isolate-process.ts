import { Socket } from 'node:net';
import { BindingRepository } from '../core/binding/binding-repository.ts';
import { FixedContainer } from '../core/container/fixed-container.ts';
import type { RequestHandler } from '../core/handler.ts';
import { reportFault } from '../core/report.ts';
import { systemTimer } from '../core/timer.ts';
import { Link } from '../link/link.ts';
import { type AppDescriptor, type AppStarted, Command, LINK_FD } from '../link/protocol.ts';
import type { AppContainer } from './models/app-container.ts';
import { ProcessWorld } from './process-world.ts';
import { startApp } from './start-app.ts';

/** The isolate's end of things: it does what the executive asks, and exits when the executive is gone. */
export class IsolateProcess {
  readonly #pipe = new Socket({ fd: LINK_FD, readable: true, writable: true });
  readonly #link = new Link(this.#pipe, { side: 'isolate', onClose: () => process.exit(1) });

  constructor() {
    this.#link.messenger.on(Command.StartApp, (app: AppDescriptor) => this.#start(app));
    // A response that the app wrote just before it exited must still leave.
    process.on('exit', () => this.#link.flush());
  }

  async #start(app: AppDescriptor): Promise<AppStarted> {
    const { messenger } = this.#link;
    const world = new ProcessWorld(app, (message) => messenger.send(Command.Warning, message));
    // The link must not keep alive an app that would end if it ran alone.
    this.#pipe.unref();
    const { model, container } = await startApp(world, app.model);
    if (container.handler !== null) this.#serve(container.handler, app.bind);
    if (container.handler !== null && world.listens.server === null) this.#pipe.ref();
    messenger.on(Command.DestroyApp, () => this.#destroy(container, world));
    return { model };
  }

  #serve(handler: RequestHandler, patterns: readonly string[]): void {
    const container = new FixedContainer(systemTimer);
    const repository = new BindingRepository<RequestHandler>();
    for (const pattern of patterns) repository.bind(pattern, handler);
    const bindings = repository.activate();
    this.#link.acceptor = {
      originOf: () => container,
      connect: (request, responseHandler) => {
        request.bindingMatch = bindings.match(request.uri);
        return request.connect(responseHandler, handler);
      },
    };
  }

  async #destroy(container: AppContainer, world: ProcessWorld): Promise<void> {
    try {
      await container.destroy();
    } catch (error) {
      reportFault('The app failed while it was being stopped.', error);
    }
    this.#pipe.unref();
    world.end();
  }
}
