import { readFile } from 'node:fs/promises';
import type { InitializeHook, LoadHook, ResolveHook } from 'node:module';
import { fileURLToPath } from 'node:url';

/**
 * The URLs of the module that imports plug-ins, and of all that those import. Any other module, such as an app's, is
 * left to Node.
 */
const reached = new Set<string | undefined>();

export const initialize: InitializeHook<string> = (importer) => void reached.add(importer);

export const resolve: ResolveHook = async (specifier, context, next) => {
  if (!reached.has(context.parentURL)) return next(specifier, context);
  if (/^hotberth(\/|$)/.test(specifier)) return next(specifier, { ...context, parentURL: import.meta.url });
  const resolved = await next(specifier, context);
  reached.add(resolved.url);
  return resolved;
};

export const load: LoadHook = async (url, context, next) => {
  if (!reached.has(url) || !/^file:.*\.m?ts$/.test(url)) return next(url, context);
  const { transform } = await import('esbuild');
  const sourcefile = fileURLToPath(url);
  const { code } = await transform(await readFile(sourcefile, 'utf8'), { loader: 'ts', target: 'node20', sourcefile });
  return { format: 'module', source: code, shortCircuit: true };
};
