import { HotberthError } from '../core/index.ts';
import { StoreService } from '../link/protocol/index.ts';
import { AppStore } from './app-store/app-store.ts';
import { IsolateFactory } from './isolates/isolate-factory.ts';
import { Lifecycle } from './lifecycle/lifecycle.ts';
import { offerLifecycleService } from './lifecycle/lifecycle-service.ts';
import type { ModuleContext } from './module.ts';
import { ServiceRegistry } from './services/service-registry.ts';

/** Makes a module that has just loaded available to apps. It goes by the key, so a replacement is connected too. */
export function connectModule(name: string, context: ModuleContext): void {
  if (!context.has(ServiceRegistry.key)) return;
  const services = context.get(ServiceRegistry.key);
  if (name === ServiceRegistry.key.name && context.has(IsolateFactory.key)) {
    context.get(IsolateFactory.key).watch((app) => services.attach(app));
  } else if (name === AppStore.key.name) {
    offerStoreService(context.get(AppStore.key), services);
  } else if (name === Lifecycle.key.name) {
    offerLifecycleService(context.get(Lifecycle.key), context);
  }
}

/** Gives apps `isolate.store`, unless the module's factory has registered that service itself. */
function offerStoreService(appStore: AppStore, services: ServiceRegistry): void {
  if (services.names().includes(StoreService.name)) return;
  services.registerFor(StoreService, (caller) => {
    if (caller !== null) return appStore.storeOf(caller);
    throw new HotberthError('ILLEGAL_ARGUMENT', "This service is for apps. A module uses AppStore's storeOf(app).");
  });
}
