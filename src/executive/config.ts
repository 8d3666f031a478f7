import { createReadStream } from 'node:fs';
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { importPlugin } from '../application/plugins/index.ts';
import { codeOf, HotberthError, Key, toError } from '../core/index.ts';
import {
  checkAppName,
  checkModelName,
  decodeText,
  expected,
  inContext,
  isRecord,
  listOf,
  objectOf,
  parseJson,
  type Shape,
  text,
  textOf,
} from '../manifest/index.ts';
import type { ModuleFactory } from './module.ts';

const MAX_CONFIG_BYTES = 1024 * 1024;

export interface ExecutiveConfig {
  /** Loaded after the stock modules, or in the place of the one with the same key. */
  modules: readonly ModuleFactory<unknown>[];
  /** For modules to read. They are also the defaults of the preferences. */
  settings: Readonly<Record<string, string>>;
  /** From an app's name to the other apps that it may control; `*` is all. */
  grants: Readonly<Record<string, readonly string[]>>;
  /** From an app model's name to the file of its `AppModel`. The name may be new, or that of a built-in model. */
  containers: Readonly<Record<string, string>>;
}

function mapOf<T>(item: Shape<T>, key: Shape<string> = text): Shape<Record<string, T>> {
  return {
    schema: { type: 'object', additionalProperties: item.schema },
    read(value: unknown): Record<string, T> {
      if (!isRecord(value)) throw expected('an object in curly brackets');
      const read = (name: string): [string, T] =>
        inContext('BAD_CONFIG', JSON.stringify(name), () => [key.read(name), item.read(value[name])]);
      return Object.fromEntries(Object.keys(value).map(read));
    },
  };
}

const setting: Shape<string> = {
  schema: { type: ['string', 'number', 'boolean'] },
  read: (value: unknown): string =>
    typeof value === 'number' || typeof value === 'boolean' ? `${value}` : text.read(value),
};

const FILE = objectOf<Omit<ExecutiveConfig, 'modules'> & { modules: string[] }>({
  modules: listOf(text),
  settings: mapOf(setting),
  grants: mapOf(listOf(textOf((name) => (name === '*' ? name : checkAppName(name)))), textOf(checkAppName)),
  containers: mapOf(text, textOf(checkModelName)),
});

/** Reads a configuration file, and imports the modules that it names. Their paths are relative to it. */
export async function readConfig(file: string): Promise<ExecutiveConfig> {
  const path = resolve(file);
  const bytes = await buffer(createReadStream(path, { end: MAX_CONFIG_BYTES })).catch((error: unknown) => {
    throw new HotberthError('BAD_CONFIG', `Cannot read ${path} (${codeOf(error)}). Check the path after --config.`);
  });
  if (bytes.length > MAX_CONFIG_BYTES) throw new HotberthError('BAD_CONFIG', `${path} is over the limit of 1 MiB.`);
  const {
    modules = [],
    settings = {},
    grants = {},
    containers = {},
  } = inContext('BAD_CONFIG', path, () => FILE.read(parseJson(decodeText(bytes))));
  const factories: ModuleFactory<unknown>[] = [];
  for (const name of modules) factories.push(await importFactory(locate(name, path)));
  const located = Object.entries(containers).map(([model, name]) => [model, locate(name, path)]);
  return { modules: factories, settings, grants, containers: Object.fromEntries(located) };
}

function locate(name: string, config: string): string {
  try {
    return createRequire(config).resolve(name);
  } catch {
    throw new HotberthError(
      'BAD_CONFIG',
      `${config} names ${name}, which does not exist. Write a file as "./name.js".`,
    );
  }
}

/** The key may be a plain name, or be left out: then the file's path is the key. */
async function importFactory(path: string): Promise<ModuleFactory<unknown>> {
  const imported = await importPlugin(path).catch((cause: unknown) => {
    throw new HotberthError('MODULE_FAILED', `The module ${path} failed to load: ${toError(cause).message}`, { cause });
  });
  const factory = imported.default as ModuleFactory<unknown> | undefined;
  if (typeof factory?.load !== 'function') {
    throw new HotberthError('MODULE_FAILED', `${path} must export by default an object with a load() function.`);
  }
  return {
    key: new Key(String(factory.key ?? path)),
    load: (context) => factory.load(context),
    unload: (module) => factory.unload?.(module),
  };
}
