import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import { codeOf } from '../../src/core/errors.ts';

export const ROOT = resolve(import.meta.dirname, '../..');

export type Files = Record<string, string | Uint8Array>;

export interface AppOptions {
  name?: string;
  version?: string;
  files: Files;
  /** The `hotberth` key of package.json. */
  settings?: Record<string, unknown>;
  /** Other keys of package.json. */
  manifest?: Record<string, unknown>;
  /** Packages of this project to install into the app's own node_modules. */
  dependencies?: string[];
}

export function writeFiles(dir: string, files: Files): void {
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(dir, path)), { recursive: true });
    writeFileSync(join(dir, path), content);
  }
}

/** Writes an app to `parent/NAME`, over any earlier version, and gives that folder. */
export function writeApp(parent: string, options: AppOptions): string {
  const { name = 'app', version = '1.0.0', files, settings, manifest, dependencies = [] } = options;
  const dir = join(parent, name);
  const ranges = Object.fromEntries(dependencies.map((dependency) => [dependency, '*']));
  const json = { name, version, dependencies: ranges, hotberth: settings, ...manifest };
  writeFiles(dir, { 'package.json': JSON.stringify(json), ...files });
  const seen = new Set<string>();
  for (const dependency of dependencies) install(dependency, ROOT, dir, seen);
  return dir;
}

/** A running host may clean up while its home is being read. */
function unlessGone<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw error;
  }
}

/** A recursive `readdirSync` may follow links, and a home has one to this very checkout. This follows none. */
export function filesBelow(dir: string): string[] {
  return readdirSync(dir, { withFileTypes: true }).flatMap((entry) => {
    const path = join(dir, entry.name);
    if (entry.isDirectory()) return unlessGone(() => filesBelow(path)) ?? [];
    return entry.isFile() ? [path] : [];
  });
}

/** The files below `dir` that have `text` in them. */
export function filesHolding(dir: string, text: string): string[] {
  return filesBelow(dir).filter((path) => unlessGone(() => readFileSync(path))?.includes(text));
}

/** Real copies, as `npm install` would leave them, so that deleting the app deletes them too. */
function install(name: string, from: string, app: string, seen: Set<string>): void {
  const source = join(from, 'node_modules', name);
  if (!existsSync(source)) {
    // What the root lacks too is an optional binary for another platform.
    if (from !== ROOT) install(name, dirname(from), app, seen);
    return;
  }
  if (seen.has(source)) return;
  seen.add(source);
  const target = join(app, relative(ROOT, source));
  if (!existsSync(target)) cpSync(source, target, { recursive: true });
  const { dependencies, optionalDependencies } = JSON.parse(readFileSync(join(source, 'package.json'), 'utf8'));
  for (const next of Object.keys({ ...dependencies, ...optionalDependencies })) install(next, source, app, seen);
}
