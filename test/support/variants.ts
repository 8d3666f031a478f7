import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Isolation } from '../../src/host/api/host-api.ts';
import { type AppOptions, ROOT } from './app.ts';

export interface Variant {
  /** Names the file in `models/` that turns a probe into an app of this model. */
  model: string;
  isolation: Isolation;
  /** Runs the long scenarios at a smaller size: other variants take the same ways through the host at full size. */
  isBrief?: boolean;
}

/** The shared suites run once for each of these. */
export const VARIANTS: Variant[] = [
  { model: 'server', isolation: 'process' },
  { model: 'fetch', isolation: 'process' },
  { model: 'handler', isolation: 'process', isBrief: true },
  { model: 'server', isolation: 'inline' },
  { model: 'fetch', isolation: 'inline', isBrief: true },
  { model: 'handler', isolation: 'inline', isBrief: true },
];

/** Picks variants by their model and isolation, such as `'fetch inline'`. */
export function among(...names: `${string} ${Isolation}`[]): (variant: Variant) => boolean {
  return ({ model, isolation }) => names.includes(`${model} ${isolation}`);
}

export interface ProbeOptions extends Partial<AppOptions> {
  /** Module code that runs on load. `version`, `note`, `gate` and `sleep` are in scope. */
  load?: string;
  /**
   * The source of a function for each path. It gets `{ url, body, signal }`, where `body` is an async iterable,
   * and gives a string or a `ReadableStream`. Any other path answers `VERSION`, or `VERSION BODY`.
   */
  routes?: Record<string, string>;
}

const source = (path: string): string => readFileSync(join(import.meta.dirname, path), 'utf8');

/** Stands in for an installed copy of the library, which would make each deploy several times larger. */
const LIBRARY = {
  'node_modules/hotberth/package.json': JSON.stringify({ name: 'hotberth', type: 'module', exports: './index.js' }),
  'node_modules/hotberth/index.js': `export * from ${JSON.stringify(join(ROOT, 'dist/index.js'))};`,
};

/** An app that behaves alike in every variant. It notes `stop VERSION` whenever it is told to stop. */
export function probe({ model, isolation }: Variant, options: ProbeOptions = {}): AppOptions {
  const { version = 'v1', load = '', routes = {}, files, settings, ...rest } = options;
  const table = Object.entries(routes).map(([path, route]) => `${JSON.stringify(path)}: ${route},`);
  const app = `
    import { echo, gate, note, sleep } from './probe.mjs';
    const version = ${JSON.stringify(version)};
    ${load}
    const routes = { ${table.join('\n')} };
    export const handle = async (request) => (routes[request.url.pathname] ?? echo(version))(request);
    export const stop = () => note('stop ' + version);
  `;
  return {
    ...rest,
    version: `1.0.0-${version}`,
    settings: { isolation, ...settings },
    files: {
      ...(model === 'handler' && LIBRARY),
      'index.mjs': source(`models/${model}.mjs`),
      'probe.mjs': source('probe.mjs'),
      'app.mjs': app,
      ...files,
    },
  };
}

/** A probe bound to `/NAME/*`, for tests of the host in which the variant plays no part. */
export function site(name: string, version: string, options: ProbeOptions = {}): AppOptions {
  const settings = { bind: `/${name}/*`, ...options.settings };
  return probe({ model: 'server', isolation: 'process' }, { ...options, name, version, settings });
}
