// What the other folders may use. The package exports less: see ../index.ts.

export { type Application, ContainerActivator } from './application.ts';
export { ApplicationLoader, type LoaderOptions } from './application-loader.ts';
export { type Callable, type Members, overlay } from './bundles/builtins.ts';
export { nativeAddonRefused } from './bundles/module-graph.ts';
export { Realm } from './bundles/realm.ts';
export { ContainerBuilder, componentsOf } from './container-builder.ts';
export { type Binder, Injector, type Module } from './injector.ts';
export { runApplication } from './run-application.ts';
