import { HotberthError } from '../core/index.ts';
import type { ApplicationClass } from './application.ts';
import { stopCompiler } from './bundles/compiler.ts';
import type { InstalledBundle } from './bundles/installed-bundle.ts';
import type { StockBundleInstaller } from './bundles/stock-bundle-installer.ts';
import type { Module } from './injector.ts';
import { dropPrivileges, findAccount, isRoot, unavailable } from './privileges.ts';

export interface BootResult {
  application: ApplicationClass;
  modules: Module[];
}

/** Installs an application's bundle, runs the privileged activators, drops to `user`, and only then loads the rest. */
export async function boot(
  installer: StockBundleInstaller,
  location: string,
  user: string | undefined,
): Promise<BootResult> {
  const bundle = await installer.install(location, true);
  const named = bundle.manifest.application;
  if (named === null) {
    throw new HotberthError(
      'BAD_MANIFEST',
      `${bundle} names no application. Set "application" under "hotberth" in ${bundle.location}/package.json, ` +
        'or run an ordinary app with "hotberth serve".',
    );
  }
  const privileged = installer.installed.filter(({ manifest }) => manifest.privilegedActivator !== null);
  if (privileged[0] !== undefined) checkPrivileges(privileged[0], user);
  const account = user === undefined ? null : findAccount(user);
  for (const each of privileged) await each.startPrivileged();
  if (account !== null) {
    // The compiler is a child process, which would stay root.
    await stopCompiler();
    dropPrivileges(account);
  }

  await installer.start(bundle);
  const { exports } = await bundle.activation.load(named.file);
  // In CommonJS the default export is `module.exports` itself.
  const application = exports[named.exportName] ?? (named.exportName === 'default' ? exports : undefined);
  if (typeof application !== 'function') {
    const others = Object.keys(exports).join(', ') || 'nothing';
    const message = `${named.file} exports no class as "${named.exportName}". It exports ${others}. Correct "application".`;
    throw new HotberthError('BAD_MANIFEST', message);
  }
  const modules = bundle.exports.modules ?? exports.modules ?? [];
  if (!Array.isArray(modules) || modules.some((module) => typeof module !== 'function')) {
    throw new HotberthError('ILLEGAL_ARGUMENT', `${bundle} must export "modules" as a list of functions.`);
  }
  return { application: application as ApplicationClass, modules };
}

function checkPrivileges(bundle: InstalledBundle, user: string | undefined): void {
  const needs = `${bundle} has a privileged activator`;
  if (process.env.HOTBERTH_PRIVILEGED !== 'true') {
    throw unavailable(`${needs}. Set HOTBERTH_PRIVILEGED=true to let it run as root.`);
  }
  if (!isRoot()) throw unavailable(`${needs}, but this process is not root. Start it as root, with --user.`);
  if (user === undefined) throw unavailable(`${needs}. Give --user, the account to drop to after it has run.`);
}
