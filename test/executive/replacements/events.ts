import { EventEmitter } from 'node:events';
import { Events, type HostEvent, type HostEvents, type ModuleFactory } from 'hotberth/executive';
import { used } from './used.js';

export default {
  key: Events.key,
  load() {
    const emitter = new EventEmitter();
    /** For each busy subscriber, the handling of its newest event. */
    const busy = new Map<object, Promise<unknown>>();
    return {
      on<T extends keyof HostEvents>(type: T, handler: (event: HostEvent<T>) => unknown) {
        const listener = (event: HostEvent<T>): void => {
          const handle = async (): Promise<unknown> => handler(event);
          const handled: Promise<unknown> = (busy.get(listener)?.then(handle) ?? handle())
            .catch(console.error)
            .then(() => busy.get(listener) === handled && busy.delete(listener));
          busy.set(listener, handled);
        };
        emitter.on(type, listener);
        return () => void emitter.off(type, listener);
      },
      post(event) {
        used(`events ${event.type}`);
        emitter.emit(event.type, event);
      },
      flush: async () => void (await Promise.all(busy.values())),
    };
  },
  unload: (events) => events.flush(),
} satisfies ModuleFactory<Events>;
