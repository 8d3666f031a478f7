import { readdir, readFile } from 'node:fs/promises';
import { extname } from 'node:path';

/** The folders of the console's static files and of its compiled script. */
const FOLDERS = ['console/', 'dist/console/'].map((path) => new URL(`../../../${path}`, import.meta.url));

const TYPES: Record<string, string> = {
  '.html': 'text/html; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.svg': 'image/svg+xml',
};

export interface ConsoleFile {
  type: string;
  body: Buffer;
}

/** The console's files by URL path. They are read once, so no request's path ever reaches the file system. */
export async function readConsoleFiles(): Promise<ReadonlyMap<string, ConsoleFile>> {
  const files = new Map<string, ConsoleFile>();
  for (const folder of FOLDERS) {
    // The API must work in an installation that was stripped of the console.
    for (const name of await readdir(folder, { recursive: true }).catch(() => [])) {
      const type = TYPES[extname(name)];
      if (type)
        files.set(name === 'index.html' ? '/' : `/${name}`, { type, body: await readFile(new URL(name, folder)) });
    }
  }
  return files;
}
