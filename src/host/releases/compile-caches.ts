import { readdir, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';

/** Node never removes an entry, and a build whose file names change leaves new ones at each deploy. */
const MAX_AGE = 7 * 24 * 60 * 60_000;

/** The folder in which Node keeps the compiled code of an app, from one release to the next. */
export function compileCacheOf(home: string, app: string): string {
  return join(home, 'compile-cache', app);
}

/** Removes the caches of the apps that are gone, and empties any other once a week. */
export async function pruneCompileCaches(home: string, apps: ReadonlySet<string>): Promise<void> {
  for (const app of await readdir(join(home, 'compile-cache')).catch(() => [])) {
    const folder = compileCacheOf(home, app);
    // Entries go into a subfolder for each version of Node, so this is when the newest of those was made.
    const { mtimeMs } = await stat(folder);
    if (!apps.has(app) || Date.now() - mtimeMs > MAX_AGE)
      await rm(folder, { recursive: true, force: true, maxRetries: 3 });
  }
}
