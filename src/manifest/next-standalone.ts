import { existsSync } from 'node:fs';
import { join } from 'node:path';

/**
 * Whether this is what Next.js writes for `output: 'standalone'`. That has the project's package.json, but neither its
 * start script nor its list of dependencies holds there: the folder has server.js, and only the packages that it loads.
 */
export function isNextStandalone(folder: string): boolean {
  const has = (path: string): boolean => existsSync(join(folder, path));
  // A project with a custom server.js has the same two files, and the rest of the build too.
  return has('server.js') && has('.next/required-server-files.json') && !has('.next/next-server.js.nft.json');
}
