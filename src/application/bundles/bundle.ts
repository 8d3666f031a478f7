import { Key } from '../../core/index.ts';
import type { Injector } from '../injector.ts';

export type BundleState = 'installed' | 'starting' | 'active' | 'stopping' | 'uninstalled';

/** A folder with a package.json, whose modules are its own and are unloaded when it stops. */
export interface Bundle {
  readonly name: string;
  readonly version: string | null;
  /** The real path of its folder. */
  readonly location: string;
  readonly state: BundleState;
  /** The bundles that its manifest names. They start before it, and stay for as long as it does. */
  readonly preinstalls: readonly Bundle[];
  /** What its entry exports. Throws unless it is active. Whatever is kept of these keeps the bundle in memory. */
  readonly exports: Readonly<Record<string, unknown>>;
}

/** The services that bundles offer each other. Of several services under one key, the newest counts. */
export interface Services {
  /** Throws `DEPENDENCY_MISSING` if no running bundle offers one. */
  getService<T>(key: Key<T>): T;
  hasService(key: Key<unknown>): boolean;
}

export interface BundleContext extends Services {
  readonly bundle: Bundle;
  /** The application's scope. */
  readonly injector: Injector;

  /** Offers `service` until the bundle stops, or until the returned function is called. */
  registerService<T>(key: Key<T>, service: NoInfer<T>): () => void;
}

/** What a bundle may export as `activator`. */
export interface BundleActivator {
  /** If it throws, `stop` is not called. */
  start?(context: BundleContext): void | Promise<void>;
  /** The timers, sockets and processes that it leaves open are ended after it. */
  stop?(context: BundleContext): void | Promise<void>;
}

/** A call that fails leaves nothing behind. A bundle that another one preinstalls stays until that one goes too. */
export interface BundleInstaller extends Services {
  /** Oldest first. */
  readonly installed: readonly Bundle[];

  /** Runs no code. Each call gives a new bundle, so one folder can be loaded anew while its old code still serves. */
  install(location: string): Promise<Bundle>;
  /** Loads the entry and starts its activator. */
  start(bundle: Bundle): Promise<void>;
  /** Call it only when no container uses the bundle's handlers. A later `start` loads the files anew. */
  stop(bundle: Bundle): Promise<void>;
  /** Refuses a bundle that has been started and not stopped. */
  uninstall(bundle: Bundle): Promise<void>;
  installAndStart(location: string): Promise<Bundle>;
  stopAndUninstall(bundle: Bundle): Promise<void>;
}

export const BundleInstaller: Key<BundleInstaller> = new Key('BundleInstaller');

export interface BundleOptions {
  /** Where relative locations are looked for: folders joined by `:`. By default `HOTBERTH_BUNDLE_PATH`, else `.`. */
  bundlePath?: string;
  /** Values for `${name}` in locations. They win over the environment. */
  properties?: Readonly<Record<string, string>>;
}
