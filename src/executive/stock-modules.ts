import { appStoreModule } from './app-store/app-store.ts';
import { archivesModule } from './archive/archives.ts';
import { downloaderModule } from './download/downloader.ts';
import { eventsModule } from './events/events.ts';
import { foregroundModule } from './foreground/foreground.ts';
import { installerModule } from './installer/installer.ts';
import { isolatesModule } from './isolates/isolate-factory.ts';
import { lifecycleModule } from './lifecycle/lifecycle.ts';
import { modelsModule } from './models/models.ts';
import type { ModuleFactory } from './module.ts';
import { preferencesModule } from './preferences/preferences.ts';
import { servicesModule } from './services/service-registry.ts';
import { storeModule } from './store-module.ts';

/** Each comes after those that it needs. */
export const STOCK_MODULES: readonly ModuleFactory<unknown>[] = [
  storeModule,
  preferencesModule,
  eventsModule,
  installerModule,
  archivesModule,
  downloaderModule,
  modelsModule,
  isolatesModule,
  servicesModule,
  appStoreModule,
  lifecycleModule,
  foregroundModule,
];
