import { existsSync, mkdirSync, symlinkSync } from 'node:fs';
import Module from 'node:module';
import { join } from 'node:path';
import type { AppDescriptor } from '../link/protocol/index.ts';

/** Node writes the cache when a process exits, which for a release is after its successor has started. */
const FLUSH_AFTER = 1000;

interface CompileCache {
  enableCompileCache(options: { directory: string; portable: true }): unknown;
  flushCompileCache(): void;
}

/**
 * Lets a release use the code that V8 compiled for the one before. Node finds an entry by the file's path from the
 * cache folder, so each release reaches the cache through a link at the same place in its own tree.
 */
export function useCompileCache({ compileCache, directory, tree, env }: AppDescriptor): void {
  const modules = [directory, tree].map((folder) => join(folder, 'node_modules')).find(existsSync);
  if (!compileCache || !modules || !hasPortableCache() || env.NODE_DISABLE_COMPILE_CACHE) return;
  // Not in node_modules itself, where an app that looks for plug-ins would take it for a package.
  const link = join([join(modules, '.bin')].find(existsSync) ?? tree, '.hotberth-compile-cache');
  try {
    mkdirSync(compileCache, { recursive: true });
    symlinkSync(compileCache, link);
  } catch {
    // Another instance has made the link, or the disk is full and the app starts without the cache.
    if (!existsSync(link)) return;
  }
  const cache = Module as unknown as CompileCache;
  cache.enableCompileCache({ directory: link, portable: true });
  setTimeout(cache.flushCompileCache, FLUSH_AFTER).unref();
}

/** Earlier versions go by absolute paths, which differ for each release. */
function hasPortableCache(): boolean {
  const [major = 0, minor = 0] = process.versions.node.split('.').map(Number);
  return major > 24 || (major === 24 && minor >= 12);
}
