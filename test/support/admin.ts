import { join } from 'node:path';
import type { HistoryEntry, Status } from '../../src/host/api/host-api.ts';
import { type AppOptions, type Files, ROOT } from './app.ts';
import { Client } from './http.ts';
import type { Sandbox } from './sandbox.ts';

const reexport = (path: string): string => `export * from ${JSON.stringify(join(ROOT, 'dist', path))};`;

/** Stands in for an installed copy of the library, for an app that imports `hotberth/isolate`. */
export const ISOLATE_LIBRARY: Files = {
  'node_modules/hotberth/package.json': JSON.stringify({
    name: 'hotberth',
    type: 'module',
    exports: { '.': './index.js', './isolate': './isolate.js' },
  }),
  'node_modules/hotberth/index.js': reexport('index.js'),
  'node_modules/hotberth/isolate.js': reexport('isolate/public.js'),
};

/** Talks to a sandbox's host over its admin socket, which costs no process. */
export function adminOf(sandbox: Sandbox) {
  const client = new Client(0, { socketPath: join(sandbox.home, 'admin.sock'), keepAlive: false, maxSockets: 16 });
  const status = (): Promise<Status> => client.json('/v1/status');
  /** Rejects with the host's code and message. */
  const change = async (action: string, body: object) => {
    const answer = await client.ask(`/v1/${action}`, { method: 'POST', body: JSON.stringify(body) });
    const { error, result } = JSON.parse(answer.body.trim().split('\n').at(-1) as string);
    if (error) throw Object.assign(new Error(error.message), error);
    return result;
  };
  return {
    status,
    history: (): Promise<HistoryEntry[]> => client.json('/v1/history'),
    change,
    app: async (name = 'app') => (await status()).apps.find((app) => app.name === name),
    deploy: (...apps: AppOptions[]) => change('deploy', { apps: apps.map((app) => ({ source: sandbox.app(app) })) }),
  };
}
