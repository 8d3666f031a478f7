import { realpathSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { basename, dirname, isAbsolute, join, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { type Package, exports as resolveExports, imports as resolveImports } from 'resolve.exports';
import { isFile, readText } from '../../manifest/index.ts';

export type ImportKind = 'import' | 'require';

const EXTENSIONS = ['.js', '.json', '.node', '.ts', '.tsx', '.mjs', '.cjs', '.mts', '.cts'];

type PackageJson = Package & { type?: string };

/**
 * Finds modules as Node does, and TypeScript sources as `tsx` does. Node's own resolver remembers every path for good,
 * which for a host that loads each release from a new folder is a leak.
 */
export class Resolver {
  readonly #packages = new Map<string, PackageJson | null>();

  /** A real path, or `node:NAME` for a built-in module. */
  resolve(specifier: string, from: string, kind: ImportKind): string {
    if (isBuiltin(specifier)) return specifier.startsWith('node:') ? specifier : `node:${specifier}`;
    // To `import`, a relative path is a URL, with escapes and perhaps a query.
    const isUrl = kind === 'import' && /^\.\.?\/.*[%?#]/.test(specifier);
    const found = this.#find(isUrl ? new URL(specifier, pathToFileURL(from)).href : specifier, dirname(from), kind);
    if (found !== null) return isBuiltin(found) ? this.resolve(found, from, kind) : realpathSync.native(found);
    const code = kind === 'import' ? 'ERR_MODULE_NOT_FOUND' : 'MODULE_NOT_FOUND';
    throw Object.assign(new Error(`Cannot find module '${specifier}' from ${from}`), { code });
  }

  /** The package that `folder` lies in. */
  scopeOf(folder: string): { folder: string; json: PackageJson } | null {
    for (const above of foldersUpFrom(folder)) {
      if (basename(above) === 'node_modules') break;
      const json = this.#packageIn(above);
      if (json !== null) return { folder: above, json };
    }
    return null;
  }

  #find(specifier: string, folder: string, kind: ImportKind): string | null {
    if (specifier.startsWith('file:')) return this.#fileOrFolder(fileURLToPath(specifier));
    if (/^\.\.?(?:\/|$)/.test(specifier) || isAbsolute(specifier)) {
      const path = resolve(folder, specifier);
      return /(?:^|\/)\.{0,2}$/.test(specifier) ? this.#folder(path) : this.#fileOrFolder(path);
    }
    const conditions = { require: kind === 'require', conditions: ['module-sync'] };
    const scope = this.scopeOf(folder);
    if (specifier.startsWith('#')) {
      const [target] = coded(
        'ERR_PACKAGE_IMPORT_NOT_DEFINED',
        () => scope && resolveImports(scope.json, specifier, conditions),
      );
      return scope && target ? (isBuiltin(target) ? target : this.#find(target, scope.folder, kind)) : null;
    }
    const [, name = specifier, subpath = ''] = /^((?:@[^/]+\/)?[^/]+)(\/.*)?$/.exec(specifier) ?? [];
    const own = scope?.json.name === name && scope.json.exports ? [scope.folder] : [];
    for (const root of [...own, ...foldersUpFrom(folder).map((above) => join(above, 'node_modules', name))]) {
      const json = this.#packageIn(root);
      const found = json?.exports
        ? firstFile(exportedBy(json, `.${subpath}`, conditions).map((target) => join(root, target)))
        : this.#fileOrFolder(root + subpath);
      if (found !== null) return found;
    }
    return null;
  }

  #fileOrFolder(path: string): string | null {
    return file(path) ?? this.#folder(path);
  }

  #folder(path: string): string | null {
    const main = this.#packageIn(path)?.main;
    const named = typeof main === 'string' ? (file(join(path, main)) ?? file(join(path, main, 'index'))) : null;
    return named ?? file(join(path, 'index'));
  }

  #packageIn(folder: string): PackageJson | null {
    let json = this.#packages.get(folder);
    if (json === undefined) {
      const path = join(folder, 'package.json');
      json = isFile(path) ? (readJson(path) as PackageJson) : null;
      // Only what resolution needs: a release has hundreds of these.
      json &&= { name: json.name, type: json.type, main: json.main, exports: json.exports, imports: json.imports };
      this.#packages.set(folder, json);
    }
    return json;
  }
}

export function readJson(path: string): unknown {
  try {
    return JSON.parse(readText(path));
  } catch (error) {
    if (error instanceof SyntaxError) error.message = `${path}: ${error.message}`;
    throw error;
  }
}

export function foldersUpFrom(folder: string): string[] {
  return folder === dirname(folder) ? [folder] : [folder, ...foldersUpFrom(dirname(folder))];
}

function exportedBy(json: Package, subpath: string, conditions: object): readonly string[] {
  return coded('ERR_PACKAGE_PATH_NOT_EXPORTED', () => resolveExports(json, subpath, conditions));
}

/** Libraries tell an optional dependency from a broken one by Node's error codes. */
function coded(code: string, lookUp: () => unknown): readonly string[] {
  try {
    return (lookUp() ?? []) as string[];
  } catch (error) {
    throw Object.assign(error as Error, { code });
  }
}

/** TypeScript sources name each other by what they would compile to. */
function file(path: string): string | null {
  const sources = /\.[cm]?js$/.test(path) ? [path.replace(/js$/, 'ts'), path.replace(/js$/, 'tsx')] : [];
  return firstFile([path, ...EXTENSIONS.map((extension) => path + extension), ...sources]);
}

function firstFile(paths: readonly string[]): string | null {
  return paths.find(isFile) ?? null;
}
