import { IsolateFactory, type ModuleFactory } from 'hotberth/executive';
import { used } from './used.js';

/** Starting a process and talking to it is not small, so this one passes its work to a stock factory. */
export default {
  key: IsolateFactory.key,
  load({ timer, config }) {
    const stock = new IsolateFactory(timer, config.containers);
    return {
      get isolates() {
        return stock.isolates;
      },
      get apps() {
        return stock.apps;
      },
      find: (pid) => stock.find(pid),
      create: (output) => stock.create(output),
      reserve: (app, isolation) => stock.reserve(app, isolation),
      load(app, isolation, context) {
        used(`isolates ${app.name}`);
        return stock.load(app, isolation, context);
      },
      watch: (watcher) => stock.watch(watcher),
      onMessage: (type, handler) => stock.onMessage(type, handler),
      close: () => stock.close(),
    };
  },
  unload: (isolates) => isolates.close(),
} satisfies ModuleFactory<IsolateFactory>;
