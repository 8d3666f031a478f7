import { realpathSync } from 'node:fs';
import { delimiter, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { HotberthError } from '../../core/index.ts';
import { isFile } from '../../manifest/index.ts';
import type { BundleOptions } from './bundle.ts';

/** The real path of the bundle that `written` names. `near` is the folder of whoever wrote it. */
export function locate(written: string, near: string, { bundlePath, properties = {} }: BundleOptions): string {
  const values = new Map(Object.entries({ ...process.env, ...properties }));
  const location = written.replace(/\$\{([^}]*)\}/g, (_, name: string) => values.get(name) ?? '').trim();
  if (location === '') throw badSource(`The bundle location "${written}" is empty. Set the variables that it names.`);
  if (/^(?!file:)[a-z][a-z\d+.-]*:\/\//i.test(location)) {
    throw badSource(`The bundle location "${written}" is not on this machine. Give a folder or a file: URL.`);
  }
  const path = location.startsWith('file://') ? fileURLToPath(location) : location.replace(/^file:/, '');
  const roots = (bundlePath ?? process.env.HOTBERTH_BUNDLE_PATH ?? '.').split(delimiter);
  const bases = /^\.\.?(?:\/|$)/.test(path) ? [near, ...roots] : [...roots, near];
  const folders = [...new Set(bases.map((base) => resolve(base, path)))];
  const found = folders.find((folder) => isFile(join(folder, 'package.json')));
  if (found !== undefined) return realpathSync(found);
  throw badSource(
    `Found no bundle "${written}": there is no readable package.json in ${folders.join(' or ')}. ` +
      'Correct the location, or set HOTBERTH_BUNDLE_PATH.',
  );
}

function badSource(message: string): HotberthError {
  return new HotberthError('BAD_SOURCE', message);
}
