import { readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { STOCK_MODULES } from '../../src/executive/public.ts';
import { compile } from '../guide/project.ts';
import { ROOT, test, writeFiles } from '../support/index.ts';

const FOLDER = join(import.meta.dirname, 'replacements');
const KEYS = STOCK_MODULES.map(({ key }) => key.name);
const SOURCES = Object.fromEntries(readdirSync(FOLDER).map((name) => [name, readFileSync(join(FOLDER, name), 'utf8')]));

/** Counts its starts in `isolate.store`, provides a service, and controls itself through `isolate.lifecycle`. */
const shop = (version: string) => ({
  name: 'shop',
  version,
  files: {
    'index.mjs': `import { isolate, Key } from 'hotberth/isolate';
      const starts = ((await isolate.store.get('starts')) ?? 0) + 1;
      await isolate.store.set('starts', starts);
      await isolate.provide(new Key('version'), { get: () => '${version}' });
      export default {
        async fetch({ url }) {
          if (url.endsWith('/pause')) await isolate.lifecycle.pause();
          const version = await (await isolate.service(new Key('version'))).get();
          return Response.json({ own: '${version}', version, starts, state: await isolate.lifecycle.state() });
        },
      };`,
  },
});

test('a host whose every module is a plain object deploys a folder, an archive and a URL', async ({ sandbox }) => {
  const code = Object.values(SOURCES)
    .join('')
    .replace(/\/\*\*.*?\*\//gs, '');
  expect(code).not.toMatch(/\b(as|any|never|class)\b|\w!\W|@ts-/);
  expect(await compile(sandbox, SOURCES)).toMatchObject({ code: 0, output: '' });
  writeFiles(sandbox.dir, { 'host.json': JSON.stringify({ modules: KEYS.map((key) => `./${key}.js`) }) });
  const host = await sandbox.serve('--config', 'host.json');
  const ask = async (path = '/', headers = {}) => JSON.parse((await host.ask(path, { headers })).body);
  const pack = async (version: string) => {
    await sandbox.run('pack', sandbox.app(shop(version)), '-o', `${version}.tgz`);
    return join(sandbox.dir, `${version}.tgz`);
  };

  await host.deploy(shop('1'));
  expect(await ask()).toEqual({ own: '1', version: '1', starts: 1, state: 'running' });
  await sandbox.run('deploy', await pack('2'));
  expect(await ask()).toEqual({ own: '2', version: '2', starts: 2, state: 'running' });
  const archive = readFileSync(await pack('3'));
  const server = createServer((_, response) => response.end(archive));
  await new Promise<void>((listening) => server.listen(0, '127.0.0.1', listening));
  onTestFinished(() => void server.close().closeAllConnections());
  await sandbox.run('deploy', `http://127.0.0.1:${(server.address() as AddressInfo).port}/shop`);
  expect(await ask()).toEqual({ own: '3', version: '3', starts: 3, state: 'running' });

  expect(await ask('/pause')).toMatchObject({ state: 'paused' });
  expect((await host.ask('/')).status).toBe(503);
  await sandbox.run('resume', 'shop');
  await host.deploy(shop('4'), '--standby');
  expect(await ask()).toMatchObject({ own: '3', state: 'running' });
  expect(await ask('/', { 'x-tester': 'yes' })).toMatchObject({ own: '4' });

  await sandbox.noted('installer uninstall');
  expect(await host.command.kill('SIGTERM')).toMatchObject({ code: 0 });
  expect(new Set(sandbox.notes().map((note) => note.split(' ')[0]))).toEqual(new Set(KEYS));
  expect(sandbox.notes()).toEqual(
    expect.arrayContaining([
      ...['store bundles', 'store generations', 'preferences shop', 'events generation', 'events shutdown'],
      ...['installer snapshot', 'installer adopt', 'installer install', 'archives tgz', 'archives download'],
      ...['downloader /shop', 'isolates shop', 'services hotberth.lifecycle', 'services version', 'app-store shop'],
      ...['lifecycle shop', 'foreground 1'],
    ]),
  );
});

test('a plain object can be whatever a module takes or returns', async ({ sandbox }) => {
  const types = `ApplicationProxy IsolateProxy SupervisedApp AppSpec AppContext AppDescriptor StartCheck Reservation
    ModelDefinition Snapshot SnapshotOptions InstallOptions KeptFiles PackedTree BundleData BlobFile Unpacked
    DownloadOptions DownloadDescriptor ServiceCall StoreService Arrangement<string> BackgroundWindow<string>`;
  // A mapped type has only the public members, so it is refused where a class with private ones is needed.
  const source = `import type * as E from 'hotberth/executive';
    type Plain<T> = { [K in keyof T]: T[K] };
    ${types.replace(/\S+/g, '(plain: Plain<E.$&>): E.$& => plain;\n')}
    // @ts-expect-error
    (plain: Plain<E.Executive>): E.Executive => plain;`;
  expect(await compile(sandbox, { 'plain.ts': source })).toMatchObject({ code: 0, output: '' });
});

test('a program that uses the modules as classes compiles, with declarations, and runs', async ({ sandbox }) => {
  const source = `import assert from 'node:assert/strict';
    import { Key } from 'hotberth';
    import * as E from 'hotberth/executive';
    import { ContentStore, MemoryStore, Store, type StoreHandle } from 'hotberth/store';
    export class Counting extends E.Installer {
      calls = 0;
      override installed() { this.calls++; return super.installed(); }
    }
    export class Peeking extends E.Preferences {
      root() { return this.read((handle) => handle.getNode('.')); }
    }
    export class Reading extends MemoryStore {
      override async openHandle(exclusive: boolean): Promise<StoreHandle> { return super.openHandle(exclusive); }
    }
    export const store = new Reading();
    export const made = [new E.Events(), new E.AppStore(store), new E.Preferences(store, {}), new E.ServiceRegistry(),
      new E.Installer(store, { home: '.' })] as const;
    const executive = new E.Executive({
      home: 'home',
      modules: [
        { key: E.Installer.key, load: (context) => new Counting(context.get(E.StoreKey), context) },
        {
          key: E.ServiceRegistry.key,
          load(context) {
            const registry = new E.ServiceRegistry();
            context.get(E.IsolateFactory.key).watch((app) => registry.attach(app));
            return registry;
          },
        },
        {
          key: E.AppStore.key,
          load(context) {
            const apps = new E.AppStore(store);
            context.get(E.ServiceRegistry.key).registerFor(E.StoreService, () => apps.cornerOf('all'));
            return apps;
          },
        },
      ],
    });
    await executive.start();
    const events: E.Events = executive.get(E.Events.key);
    const key: Key<E.Installer> = E.Installer.key;
    const installer = executive.get(key);
    const stock: Store = executive.get(E.StoreKey);
    assert.ok(events instanceof E.Events && stock instanceof Store && installer instanceof E.Installer);
    assert.ok(executive.get(E.Preferences.key) instanceof ContentStore);
    assert.deepEqual([await installer.installed(), installer instanceof Counting && installer.calls], [[], 1]);
    assert.equal((await new Peeking(stock, {}).root())?.kind, 'list');
    await executive.get(E.ServiceRegistry.key).lookup(E.StoreService)?.set('a', 1);
    assert.equal(await made[1].cornerOf('all').get('a'), 1);
    await executive.stop();`;
  expect(await compile(sandbox, { 'classes.ts': source })).toMatchObject({ code: 0, output: '' });
  const declaring = sandbox.spawn(join(ROOT, 'node_modules/.bin/tsc'), ['--declaration']);
  expect(await declaring.outcome).toMatchObject({ code: 0, output: '' });
  expect(readFileSync(join(sandbox.dir, 'classes.d.ts'), 'utf8')).not.toContain('dist/');
  expect(await sandbox.spawn(process.execPath, ['classes.js']).outcome).toMatchObject({ code: 0, output: '' });
});
