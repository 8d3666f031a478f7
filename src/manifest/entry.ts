import { realpath, stat } from 'node:fs/promises';
import { join, relative, resolve } from 'node:path';
import { HotberthError } from '../core/index.ts';
import { isRecord } from './json.ts';
import type { Manifest } from './manifest.ts';
import { isNextStandalone } from './next-standalone.ts';
import type { NodeCommand } from './node-command.ts';
import { findBin } from './package-bin.ts';
import { readStartScript } from './start-script.ts';

const EXTENSIONS = ['.js', '.mjs', '.cjs', '.ts', '.mts', '.cts', '.tsx'];
const USUAL_NAMES = ['server', 'index', 'app', 'src/index'];
const CONDITIONS = new Set(['.', 'node', 'import', 'require', 'default']);
const MAX_EXPORTS_DEPTH = 8;
const SET_ENTRY = 'set "entry" under "hotberth" in package.json';

export type Launch = Pick<Manifest, 'entry' | 'typescript' | 'nodeOptions' | 'args' | 'env'>;

/** Decides which file runs, and how. The start script's options apply only to the file that it names. */
export async function findLaunch(
  folder: string,
  pack: Record<string, unknown>,
  stated: string | null,
): Promise<Launch> {
  const start = readStartScript(isRecord(pack.scripts) && !isNextStandalone(folder) ? pack.scripts : {});
  const main = typeof pack.main === 'string' ? withCompletions(pack.main) : [];
  const candidates = (file: string): string[] =>
    resolve(folder, file) === folder ? [...main, ...withExtensions('index')] : withCompletions(file);
  const started = start && !start.obstacle && !start.isBin ? await firstFile(folder, candidates(start.file)) : null;

  if (stated !== null) {
    const entry = await firstFile(folder, candidates(stated));
    if (entry) return launch(folder, entry, entry === started ? start : null);
    throw notFound(`The entry ${stated} does not exist in ${folder}. Build the app first, or correct "entry".`);
  }
  if (start?.obstacle) {
    throw notFound(
      `The start script in ${folder} ${start.obstacle}, but Hotberth runs only Node, with no shell. Simplify it, or ${SET_ENTRY}.`,
    );
  }
  if (start?.isBin) return launchBin(folder, pack, start);
  if (start) {
    if (started) return launch(folder, started, start);
    throw notFound(
      `The start script runs ${start.file}, which does not exist in ${folder}. Build the app first, or ${SET_ENTRY}.`,
    );
  }
  const entry = await firstFile(folder, [...main, ...exported(pack.exports), ...USUAL_NAMES.flatMap(withExtensions)]);
  if (entry) return launch(folder, entry, null);
  throw notFound(
    `Found nothing to run in ${folder}: no start script that runs a file with node or tsx, no existing "main" or ` +
      `"exports", and no ${USUAL_NAMES.join('.*, ')}.*. Build the app first, or ${SET_ENTRY}.`,
  );
}

/** The file that `path` names in `folder`, where its extension may be left out. */
export function findFile(folder: string, path: string): Promise<string | null> {
  return firstFile(folder, withCompletions(path));
}

async function launch(folder: string, entry: string, command: NodeCommand | null): Promise<Launch> {
  // Linked dependencies come along with a release; any other file outside the folder would not.
  const real = entry.startsWith('node_modules/')
    ? entry
    : relative(await realpath(folder), await realpath(join(folder, entry)));
  if (entry.startsWith('../') || real.startsWith('../')) {
    throw notFound(`The entry ${entry} lies outside ${folder}. Deploy a folder that holds it, or ${SET_ENTRY}.`);
  }
  const { typescript = false, nodeOptions = [], args = [], env = {} } = command ?? {};
  return { entry, typescript: typescript || /\.([mc]?ts|tsx)$/.test(entry), nodeOptions, args, env };
}

async function launchBin(folder: string, pack: Record<string, unknown>, command: NodeCommand): Promise<Launch> {
  const { file: name, typescript, nodeOptions, args, env } = command;
  const entry = await findBin(folder, name);
  // From above the folder, only what the app declares comes along with a release.
  const isDeclared = isRecord(pack.dependencies) && name in pack.dependencies;
  if (entry && (isDeclared || !entry.startsWith('../'))) return { entry, typescript, nodeOptions, args, env };
  throw new HotberthError(
    'DEPENDENCIES_NOT_INSTALLED',
    `The start script runs ${name}, which is not among the app's installed "dependencies". Run "npm install ${name}" in ${folder}.`,
  );
}

function withExtensions(stem: string): string[] {
  return EXTENSIONS.map((extension) => stem + extension);
}

function withCompletions(path: string): string[] {
  return [path, ...withExtensions(path), ...withExtensions(join(path, 'index'))];
}

/** The files that `exports` offers for the package itself, in the order that Node tries them. */
function exported(target: unknown, depth = 0): string[] {
  if (typeof target === 'string') return [target];
  if (typeof target !== 'object' || target === null || depth === MAX_EXPORTS_DEPTH) return [];
  return Object.entries(target)
    .filter(([key]) => Array.isArray(target) || CONDITIONS.has(key))
    .flatMap(([, inner]) => exported(inner, depth + 1));
}

async function firstFile(folder: string, candidates: readonly string[]): Promise<string | null> {
  for (const candidate of candidates) {
    const path = resolve(folder, candidate);
    if ((await stat(path).catch(() => null))?.isFile()) return relative(folder, path);
  }
  return null;
}

function notFound(message: string): HotberthError {
  return new HotberthError('ENTRY_NOT_FOUND', message);
}
