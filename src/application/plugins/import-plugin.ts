import { createRequire, register } from 'node:module';
import { pathToFileURL } from 'node:url';

let isRegistered = false;

/**
 * Imports a file that extends Hotberth itself, for the life of the process. In it and in all that it imports,
 * `hotberth` is the copy that is running, and TypeScript works, wherever the file lies.
 */
export function importPlugin(path: string): Promise<{ default?: unknown }> {
  if (!isRegistered) {
    register(pathToFileURL(createRequire(import.meta.url).resolve('#plugin-hooks')), { data: import.meta.url });
    isRegistered = true;
  }
  return import(pathToFileURL(path).href);
}
