import { HotberthError } from '../../core/index.ts';
import { inContext, readBundleManifest } from '../../manifest/index.ts';
import type { Injector } from '../injector.ts';
import { Activation } from './activation.ts';
import type { Bundle, BundleOptions } from './bundle.ts';
import type { BundleServices } from './bundle-services.ts';
import { InstalledBundle } from './installed-bundle.ts';
import { locate } from './locations.ts';

const MAX_BUNDLES_PER_INSTALL = 1000;

export interface InstallContext {
  options: BundleOptions;
  injector: Injector;
  services: BundleServices;
}

/** Reads a bundle and all that it preinstalls, and changes nothing. A preinstall that is `installed` is shared. */
export async function readBundles(
  location: string,
  installed: readonly InstalledBundle[],
  context: InstallContext,
): Promise<InstalledBundle> {
  const { options } = context;
  const known = new Map(installed.map((bundle) => [bundle.location, bundle]));
  let count = 0;
  const read = async (folder: string): Promise<InstalledBundle> => {
    if (++count > MAX_BUNDLES_PER_INSTALL) {
      const message = `${location} preinstalls more than ${MAX_BUNDLES_PER_INSTALL} bundles. Install them in parts.`;
      throw new HotberthError('LIMIT_EXCEEDED', message);
    }
    const bundle = new InstalledBundle(await readBundleManifest(folder), activationsIn(context));
    known.set(folder, bundle);
    for (const written of bundle.manifest.preinstall) {
      const found = inContext('BAD_SOURCE', `The "preinstall" of ${folder}`, () => locate(written, folder, options));
      bundle.preinstalls.push(known.get(found) ?? (await read(found)));
    }
    return bundle;
  };
  return read(locate(location, process.cwd(), options));
}

/** This is outside `readBundles`, whose closures would make each bundle hold all that were installed before it. */
function activationsIn({ injector, services }: InstallContext): (bundle: Bundle) => Activation {
  return (bundle) => new Activation(bundle, injector, services);
}
