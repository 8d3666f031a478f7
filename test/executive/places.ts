import { mkdirSync, mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { Executive, IsolateFactory, type IsolateProxy } from '../../src/executive/public.ts';
import { ISOLATE_LIBRARY } from '../support/admin.ts';
import { writeApp } from '../support/app.ts';

/** Where an app can run: in its own process, in the executive's, or as a guest in a shared isolate. */
export const PLACES = ['process', 'inline', 'guest'] as const;

/** An executive in this process, stopped when the test ends. Its apps are `main` apps with `isolate` in scope. */
export async function startExecutive(options = {}) {
  const dir = realpathSync(mkdtempSync('/tmp/hb-'));
  mkdirSync(join(dir, 'home'));
  const executive = new Executive({ home: join(dir, 'home'), ...options });
  await executive.start();
  onTestFinished(async () => {
    await executive.stop();
    rmSync(dir, { recursive: true, force: true });
  });
  const isolates = executive.get(IsolateFactory.key);
  const output: string[] = [];
  let shared: IsolateProxy | undefined;
  let count = 0;

  function load(place: (typeof PLACES)[number], name: string, code: string) {
    const source = `import { isolate, Key } from 'hotberth/isolate'; setInterval(() => {}, 1000); ${code}`;
    const directory = writeApp(join(dir, `${count++}`), { name, files: { ...ISOLATE_LIBRARY, 'index.mjs': source } });
    const app = { name, directory, tree: directory, entry: 'index.mjs', typescript: false, model: 'main' };
    const descriptor = { ...app, nodeOptions: [], args: [], env: { NAME: name }, bind: [], uses: [] };
    const context = {
      output: (_stream, line) => output.push(`${name}: ${line}`),
      warning: (message) => output.push(`${name}: ${message}`),
      outside: null as never,
    };
    if (place !== 'guest') return isolates.load(descriptor, place, context);
    shared ??= isolates.create();
    return shared.load(descriptor, context);
  }

  async function run(...args: Parameters<typeof load>) {
    const app = load(...args);
    await app.start();
    return app;
  }
  return { executive, isolates, output, load, run };
}
