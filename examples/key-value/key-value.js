import { AsyncRequestHandler, ContainerActivator, CurrentContainer } from 'hotberth';
import { LineServer } from './line-server.js';

const MAX_KEYS = 1000;

/** Serves `GET key` and `SET key value`. `FREEZE` activates a container that refuses `SET`, and `THAW` undoes that. */
export class KeyValue {
  #values = new Map();
  #activator;
  #server;

  constructor(injector) {
    this.#activator = injector.get(ContainerActivator);
    this.#server = new LineServer(injector.get(CurrentContainer), Number(process.env.PORT ?? 7070));
  }

  async start() {
    this.#activate({ writable: true });
    await this.#server.start();
    console.log(`Listening on port ${this.#server.port}`);
  }

  stop() {
    return this.#server.close();
  }

  destroy() {
    this.#server.release();
  }

  #activate({ writable }) {
    const commands = {
      get: (key) => this.#values.get(key) ?? 404,
      set: (text) => (writable ? this.#set(text) : { status: 403, content: 'The store is frozen.' }),
      freeze: () => this.#activate({ writable: false }),
      thaw: () => this.#activate({ writable: true }),
    };
    const builder = this.#activator.newContainerBuilder();
    const handlers = Object.entries(commands).map(([name, run]) => {
      const handler = new AsyncRequestHandler(async (_request, content) => run(await content.text()) ?? 200);
      builder.serverBindings().bind(`line://*/${name}`, handler);
      return handler;
    });
    builder.serverProviders().install(this.#server);
    this.#activator.activateContainer(builder);
    for (const handler of handlers) handler.release();
  }

  #set(text) {
    const [, key, value] = /^(\S+) (.*)$/s.exec(text) ?? [];
    if (key === undefined) return { status: 400, content: 'Send SET key value.' };
    if (this.#values.size >= MAX_KEYS && !this.#values.has(key)) return { status: 507, content: 'The store is full.' };
    this.#values.set(key, value);
    return 200;
  }
}
