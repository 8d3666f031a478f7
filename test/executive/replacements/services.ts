import { HotberthError } from 'hotberth';
import { linkServices, type ModuleFactory, type ServiceCall, ServiceRegistry } from 'hotberth/executive';
import { used } from './used.js';

interface Provider {
  name: string;
  app: string | null;
  call(call: ServiceCall, caller: string | null): unknown;
}

/** The newest provider of a name gets its calls. */
export default {
  key: ServiceRegistry.key,
  load() {
    const providers = new Set<Provider>();
    const find = (name: string): Provider | undefined => [...providers].findLast((other) => other.name === name);
    const add = (provider: Provider): (() => void) => {
      const rival = find(provider.name);
      if (rival && (rival.app === null || rival.app !== provider.app))
        throw new HotberthError('SERVICE_EXISTS', rival.name);
      providers.add(provider);
      return () => void providers.delete(provider);
    };
    const dispatch = (call: ServiceCall, caller: string | null): unknown => {
      used(`services ${call.service}`);
      const provider = find(call.service);
      if (!provider) throw new HotberthError('SERVICE_NOT_FOUND', call.service);
      return provider.call(call, caller);
    };
    const registry: ServiceRegistry = {
      names: () => [...new Set(Array.from(providers, ({ name }) => name))].sort(),
      register: (key, service) => registry.registerFor(key, () => service),
      registerFor: ({ name }, serviceFor) =>
        add({
          name,
          app: null,
          call({ method, args }, caller) {
            const service = serviceFor(caller);
            const member: unknown = method in Object.prototype ? null : Reflect.get(service, method);
            if (typeof member !== 'function') throw new HotberthError('UNSUPPORTED_OPERATION', method);
            return member.apply(service, args);
          },
        }),
      lookup({ name: service }) {
        const call = async (method: string, args: unknown[]): Promise<unknown> =>
          structuredClone(await dispatch({ service, method, args: structuredClone(args) }, null));
        const get = (_: object, method: string): unknown =>
          method === 'then' ? undefined : (...args: unknown[]) => call(method, args);
        return find(service) ? new Proxy(Object.create(null), { get }) : null;
      },
      attach(app) {
        const withdrawals = new Map<string, () => void>();
        const call = linkServices(app, {
          has: (name) => find(name) !== undefined,
          call: (made) => dispatch(made, app.name),
          register: (name) => void withdrawals.set(name, add({ name, app: app.name, call })),
          unregister: (name) => withdrawals.get(name)?.(),
        });
        return () => {
          for (const withdraw of withdrawals.values()) withdraw();
        };
      },
    };
    return registry;
  },
} satisfies ModuleFactory<ServiceRegistry>;
