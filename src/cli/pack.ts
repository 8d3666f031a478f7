import { realpathSync } from 'node:fs';
import { basename, dirname, join, relative, resolve } from 'node:path';
import { HotberthError } from '../core/index.ts';
import {
  decodeIndex,
  describeFolder,
  filesOf,
  isInNodeModules,
  isWithin,
  packMark,
  realpathOrNull,
  writePack,
} from '../executive/index.ts';
import { resolveHome } from '../host/index.ts';
import { readManifest } from '../manifest/index.ts';
import { harmless } from './harmless.ts';
import type { Terminal } from './terminal.ts';

const ENV_FILE = /(^|\/)\.env(\.(?!example$|sample$|template$)[^/]+)?$/;

export async function pack(
  terminal: Terminal,
  given: string,
  flags: { output?: string; home?: string },
): Promise<void> {
  const { name, version, persist } = await readManifest(given);
  const folder = realpathSync(given);
  const path = resolve(flags.output ?? `${name}${version ? `-${version.replace(/[^\w.+-]/g, '_')}` : ''}.tgz`);
  const real = join(realpathOrNull(dirname(path)) ?? dirname(path), basename(path));
  // Snapshots know an earlier pack by this ending and its first bytes.
  if (isWithin(folder, real) && !/\.(tgz|gz)$/i.test(path)) {
    throw new HotberthError(
      'ILLEGAL_ARGUMENT',
      `${path} lies in the app, so the next pack would hold it. End its name in .tgz, or put it elsewhere.`,
    );
  }
  const bundle = describeFolder(
    folder,
    isWithin(folder, real) ? [...persist, relative(folder, real)] : persist,
    resolveHome(flags.home),
  );
  const files = filesOf(decodeIndex(bundle.index));
  const warnings = files
    .filter((file) => ENV_FILE.test(file.path) && !isInNodeModules(file.path))
    .map((file) => `${file.path} is packed too. If it holds secrets, move it out and deploy with --env-file.`);
  for (const warning of warnings) terminal.warning(warning);
  const { size, sha256 } = await writePack(bundle, packMark(folder), path);
  terminal.show({ path, size, sha256, name, version, bundle: bundle.digest, files: files.length, warnings }, () =>
    harmless(`Packed ${files.length} files of ${name} into ${path}\n  size    ${size} bytes\n  sha256  ${sha256}`),
  );
}
