import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import type { Message, TransformOptions, TransformResult } from 'esbuild';
import { isFile, readText } from '../../manifest/index.ts';
import { BlockingCompiler } from './blocking-compiler.ts';
import { foldersUpFrom } from './resolver.ts';

/** The compiler is a process of its own, which is ended when it has had no work for this long. */
const IDLE_AFTER = 1000;

/**
 * esbuild will not put a top-level `await` into CommonJS, although here that is the body of an async function. So each
 * `await` is replaced, while esbuild runs, by operators that bind just as tightly and that no real program has in a
 * row.
 */
const AWAIT_PLACEHOLDER = '~+~-~';

// Each matches only what esbuild itself wrote: it renames an app's own `require`, and no string spans lines.
const STATIC_IMPORT = /^((?:var \S+ = (?:__toESM\d*\()?|__reExport\d*\(\S+, )?)require\(("(?:[^"\\]|\\.)*")\)/gm;
const DYNAMIC_IMPORT = /Promise\.resolve\(\)\.then\(\(\) => (?:\/\* @__PURE__ \*\/ )?__toESM\d*\(require\(/g;

/** The compiled form needs these variables, but the source of an ES module must not find them. */
const NOT_IN_ESM = { require: 'globalThis.require', module: 'globalThis.module', exports: 'globalThis.exports' };

/** The body of a module's function. It may use `__hotberth.meta`, `.import()` and `.load()`. */
export interface Compiled {
  code: string;
  /** A source map, as JSON. */
  map: string;
}

let esbuild: typeof import('esbuild') | undefined;
let blocking: BlockingCompiler | undefined;
let idle: NodeJS.Timeout | undefined;
let running = 0;

/** For `require`: the module must not await at its top level. */
export function compileNow(source: string, file: string, isEsm: boolean): Compiled {
  stopWhenIdle();
  blocking ??= new BlockingCompiler();
  try {
    return finish(blocking.transform(source, optionsFor(file, isEsm)));
  } catch (error) {
    throw asSyntaxError(error, file);
  }
}

/** For `import`: the body of an async function, which awaits each static import in turn. */
export async function compileForImport(source: string, file: string): Promise<Compiled> {
  const options = optionsFor(file, true);
  running++;
  try {
    const result = await compiler()
      .transform(source, options)
      .catch((error: unknown) => {
        if (!firstMessage(error)?.text.startsWith('Top-level await')) throw error;
        return compileAwaiting(source, options);
      });
    const { code, map } = finish(result);
    return { code: code.replace(STATIC_IMPORT, '$1(await __hotberth.load($2), require($2))'), map };
  } catch (error) {
    throw asSyntaxError(error, file);
  } finally {
    running--;
  }
}

/** Ends the compiler's process now. The next module that needs it starts another. */
export async function stopCompiler(): Promise<void> {
  const stopping = [esbuild?.stop(), blocking?.stop()];
  blocking = undefined;
  await Promise.all(stopping);
}

async function compileAwaiting(source: string, options: TransformOptions): Promise<TransformResult> {
  // First to plain JavaScript in which every `await` is an operator.
  const supported = { 'for-await': false, using: false };
  const plain = await compiler().transform(source, { ...options, format: 'esm', sourcemap: 'inline', supported });
  const result = await compiler().transform(plain.code.replace(/(?<![.\w$])await /g, AWAIT_PLACEHOLDER), {
    ...options,
    loader: 'js',
  });
  return { ...result, code: result.code.replaceAll(AWAIT_PLACEHOLDER, 'await ') };
}

function finish({ code, map }: TransformResult): Compiled {
  return { code: code.replace(DYNAMIC_IMPORT, 'Promise.resolve().then(() => (__hotberth.import('), map };
}

function optionsFor(file: string, isEsm: boolean): TransformOptions {
  const isTypeScript = /\.[cm]?tsx?$/.test(file);
  const tsconfig = isTypeScript
    ? foldersUpFrom(dirname(file))
        .map((folder) => join(folder, 'tsconfig.json'))
        .find(isFile)
    : undefined;
  return {
    loader: file.endsWith('.tsx') ? 'tsx' : isTypeScript ? 'ts' : 'js',
    format: 'cjs',
    // Only for Node does esbuild rename an app's own `module` and `exports`.
    platform: 'node',
    target: `node${process.versions.node}`,
    supported: { 'dynamic-import': false, 'template-literal': false },
    define: { 'import.meta': '__hotberth.meta', ...(isEsm ? NOT_IN_ESM : {}) },
    tsconfigRaw: tsconfig && readText(tsconfig),
    sourcemap: true,
    sourcesContent: false,
    legalComments: 'none',
    logLevel: 'silent',
  };
}

function compiler(): typeof import('esbuild') {
  esbuild ??= createRequire(import.meta.url)('esbuild') as typeof import('esbuild');
  stopWhenIdle();
  return esbuild;
}

function stopWhenIdle(): void {
  idle ??= setTimeout(() => (running > 0 ? idle?.refresh() : void stopCompiler()), IDLE_AFTER).unref();
  idle.refresh();
}

function firstMessage(error: unknown): Message | undefined {
  return (error as { errors?: Message[] }).errors?.[0];
}

function asSyntaxError(error: unknown, file: string): unknown {
  const { text, location } = firstMessage(error) ?? {};
  if (text === undefined) return error;
  const syntaxError = new SyntaxError(
    text.startsWith('Top-level await') ? 'This module awaits at its top level: import() it.' : text,
  );
  const place = location
    ? `:${location.line}\n${location.lineText.slice(0, 200)}\n${'^'.padStart(Math.min(location.column, 200) + 1)}`
    : '';
  syntaxError.stack = `${file}${place}\n\nSyntaxError: ${syntaxError.message}`;
  return syntaxError;
}
