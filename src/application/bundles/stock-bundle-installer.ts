import { HotberthError, type Key } from '../../core/index.ts';
import type { Injector } from '../injector.ts';
import type { Bundle, BundleInstaller, BundleOptions } from './bundle.ts';
import { BundleServices } from './bundle-services.ts';
import type { InstalledBundle } from './installed-bundle.ts';

/** Keeps installed, and running, exactly the bundles that were asked for and those that they preinstall. */
export class StockBundleInstaller implements BundleInstaller {
  readonly #options: BundleOptions;
  readonly #injector: () => Injector;
  readonly #services = new BundleServices();
  /** Each comes after those that it preinstalls. */
  readonly #all = new Set<InstalledBundle>();
  readonly #requestedInstalled = new Set<InstalledBundle>();
  readonly #requestedRunning = new Set<InstalledBundle>();
  #isClosed = false;

  constructor(options: BundleOptions, injector: () => Injector) {
    this.#options = options;
    this.#injector = injector;
  }

  get installed(): InstalledBundle[] {
    return [...this.#all];
  }

  getService<T>(key: Key<T>): T {
    return this.#services.getService(key);
  }

  hasService(key: Key<unknown>): boolean {
    return this.#services.hasService(key);
  }

  /** `mayBePrivileged` is true only while an application boots. */
  async install(location: string, mayBePrivileged = false): Promise<InstalledBundle> {
    const { readBundles } = await import('./read-bundles.ts');
    const context = { options: this.#options, injector: this.#injector(), services: this.#services };
    let before: InstalledBundle[];
    let bundle: InstalledBundle;
    // If another call has changed what is installed meanwhile, what can be shared has changed too.
    do {
      before = this.installed;
      bundle = await readBundles(location, before, context);
    } while (before.length !== this.#all.size || !before.every((each) => this.#all.has(each)));
    if (this.#isClosed) throw new HotberthError('ILLEGAL_STATE', 'The loader is destroyed, and installs no bundle.');

    const added = withPreinstalls([bundle]).filter((each) => !this.#all.has(each));
    const privileged = added.find((each) => each.manifest.privilegedActivator !== null);
    if (privileged !== undefined && !mayBePrivileged) {
      throw new HotberthError(
        'PRIVILEGES_UNAVAILABLE',
        `${privileged} has a privileged activator, which can run only at boot. Name it in the application's "preinstall".`,
      );
    }
    for (const each of added) this.#all.add(each);
    this.#requestedInstalled.add(bundle);
    return bundle;
  }

  async start(bundle: Bundle): Promise<void> {
    const own = this.#own(bundle);
    this.#requestedRunning.add(own);
    try {
      for (const each of withPreinstalls([own])) if (this.#requestedRunning.has(own)) await each.start();
    } catch (error) {
      await this.stop(own);
      throw error;
    }
    // Move it behind the bundles that its activator has started, so that it is stopped before them.
    if (this.#requestedRunning.delete(own)) this.#requestedRunning.add(own);
  }

  async stop(bundle: Bundle): Promise<void> {
    this.#requestedRunning.delete(bundle as InstalledBundle);
    for (const each of withPreinstalls([bundle as InstalledBundle]).reverse()) {
      if (this.#all.has(each) && !withPreinstalls(this.#requestedRunning).includes(each)) await each.stop();
    }
  }

  async uninstall(bundle: Bundle): Promise<void> {
    if (this.#requestedRunning.has(bundle as InstalledBundle)) {
      throw new HotberthError('ILLEGAL_STATE', `${bundle} is running. Stop it first, or call stopAndUninstall().`);
    }
    this.#requestedInstalled.delete(bundle as InstalledBundle);
    await this.#uninstallUnneeded();
  }

  async installAndStart(location: string): Promise<Bundle> {
    const bundle = await this.install(location);
    try {
      await this.start(bundle);
    } catch (error) {
      await this.uninstall(bundle);
      throw error;
    }
    return bundle;
  }

  async stopAndUninstall(bundle: Bundle): Promise<void> {
    await this.stop(bundle);
    await this.uninstall(bundle);
  }

  /** Stops and uninstalls every bundle, the last started first. */
  async close(): Promise<void> {
    this.#isClosed = true;
    const running = withPreinstalls(this.#requestedRunning).reverse();
    this.#requestedInstalled.clear();
    this.#requestedRunning.clear();
    // Every bundle stops before any privileged activator does, since these started first.
    for (const bundle of running) await bundle.stop();
    await this.#uninstallUnneeded();
  }

  async #uninstallUnneeded(): Promise<void> {
    const needed = withPreinstalls([...this.#requestedInstalled, ...this.#requestedRunning]);
    const unneeded = this.installed.filter((bundle) => !needed.includes(bundle)).reverse();
    for (const bundle of unneeded) this.#all.delete(bundle);
    for (const bundle of unneeded) await bundle.uninstall();
  }

  #own(bundle: Bundle): InstalledBundle {
    if (this.#all.has(bundle as InstalledBundle)) return bundle as InstalledBundle;
    throw new HotberthError('ILLEGAL_STATE', `${bundle} is not installed here. Pass what install() has returned.`);
  }
}

/** Depth first, each after those that it preinstalls. A cycle is cut where it closes. */
function withPreinstalls(bundles: Iterable<InstalledBundle>, seen = new Set<InstalledBundle>()): InstalledBundle[] {
  return [...bundles].flatMap((bundle) =>
    seen.has(bundle) ? [] : [...withPreinstalls(bundle.preinstalls, seen.add(bundle)), bundle],
  );
}
