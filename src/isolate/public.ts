import { ISOLATE, Isolate } from './isolate.ts';

export { Key } from '../core/index.ts';
export type { SystemEvent, SystemEvents } from '../link/protocol/index.ts';
export { type AppSummary, LifecycleService, type Remote, StoreService } from '../link/protocol/index.ts';
export type { AppWorld } from './app-world.ts';
export type { Isolate, IsolateEvents } from './isolate.ts';
export type { AppContainer, AppModel } from './models/app-container.ts';

/** This app's way to its host. */
export const isolate: Isolate = Reflect.get(globalThis, ISOLATE) ?? new Isolate(null);
