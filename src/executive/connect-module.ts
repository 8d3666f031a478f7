import { HotberthError, type Key } from '../core/index.ts';
import { LifecycleService, StoreService } from '../link/protocol/index.ts';
import { AppStore } from './app-store/app-store.ts';
import { IsolateFactory } from './isolates/isolate-factory.ts';
import { Lifecycle } from './lifecycle/lifecycle.ts';
import { lifecycleServiceFor } from './lifecycle/lifecycle-service.ts';
import type { ModuleContext } from './module.ts';
import { type ServiceFor, ServiceRegistry } from './services/service-registry.ts';

/** Makes a module that has just loaded available to apps. It goes by the key, so a replacement is connected too. */
export function connectModule(name: string, context: ModuleContext): void {
  if (!context.has(ServiceRegistry.key)) return;
  const services = context.get(ServiceRegistry.key);
  if (name === ServiceRegistry.key.name && context.has(IsolateFactory.key)) {
    context.get(IsolateFactory.key).watch((app) => services.attach(app));
  } else if (name === AppStore.key.name) {
    const appStore = context.get(AppStore.key);
    offer(services, StoreService, (caller) => {
      if (caller !== null) return appStore.storeOf(caller);
      throw new HotberthError('ILLEGAL_ARGUMENT', "This service is for apps. A module uses AppStore's storeOf(app).");
    });
  } else if (name === Lifecycle.key.name) {
    const lifecycle = context.get(Lifecycle.key);
    offer(services, LifecycleService, (caller) => lifecycleServiceFor(caller, lifecycle, context.config.grants));
  }
}

/** Gives apps a service, unless the module's factory has registered it itself. */
function offer<T extends object>(services: ServiceRegistry, key: Key<T>, serviceFor: ServiceFor<NoInfer<T>>): void {
  if (!services.names().includes(key.name)) services.registerFor(key, serviceFor);
}
