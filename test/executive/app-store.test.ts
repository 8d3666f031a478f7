import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { MAX_KEYS, MAX_WAITING_CALLS } from '../../src/executive/app-store/app-values.ts';
import { MAX_KEY_BYTES, MAX_VALUE_BYTES, nodeNameOf } from '../../src/executive/app-store/encoding.ts';
import { AppStore } from '../../src/executive/public.ts';
import { Data, FileStore, MemoryStore } from '../../src/store/public.ts';
import { dataAt, temporaryFolder, using } from '../store/support.ts';
import { probe, test } from '../support/index.ts';

const cornerIn = (store = new MemoryStore()) => new AppStore(store).cornerOf('shop');
const fails = (call, code) => expect(call).rejects.toMatchObject({ code });

it('takes any text as a key, keeps it to one app, and offers nothing of the store around it', async () => {
  const apps = new AppStore(new MemoryStore());
  const [shop, blog] = [apps.cornerOf('shop'), apps.cornerOf('blog')];
  const keys = ['../blog/a', 'A', 'a', 'é'.repeat(MAX_KEY_BYTES / 2)];
  for (const key of keys) await shop.set(key, { key });
  expect([await shop.keys(), await blog.keys(), await blog.get('a')]).toEqual([keys, [], undefined]);
  expect([await shop.delete('A'), await shop.delete('A'), await shop.get('a')]).toEqual([true, false, { key: 'a' }]);
  expect('openStore' in shop).toBe(false);
});

it('refuses bad keys and values, and keeps the old value', async () => {
  const corner = cornerIn();
  await corner.set('a', new Uint8Array(MAX_VALUE_BYTES));
  for (const key of ['', 1, '\ud800']) await fails(corner.set(key, 1), 'ILLEGAL_ARGUMENT');
  for (const value of [undefined, new Date(), [Number.NaN]]) await fails(corner.set('a', value), 'ILLEGAL_ARGUMENT');
  await fails(corner.set('k'.repeat(MAX_KEY_BYTES + 1), 1), 'LIMIT_EXCEEDED');
  await fails(corner.set('a', new Uint8Array(MAX_VALUE_BYTES + 1)), 'LIMIT_EXCEEDED');
  expect((await corner.get('a')).length).toBe(MAX_VALUE_BYTES);
});

it('bounds the keys of an app, and its waiting calls', async () => {
  const store = new MemoryStore();
  const corner = cornerIn(store);
  await corner.set('a', 1);
  await using(store, async (handle) => {
    for (let n = 1; n < MAX_KEYS; n++) await handle.createDataNode(`./app-store/shop/n${n}`, Data.int(n));
  });
  await fails(corner.set('b', 1), 'LIMIT_EXCEEDED');
  await corner.set('a', 2);
  const waiting = Array.from({ length: MAX_WAITING_CALLS }, () => corner.get('a'));
  await fails(corner.get('a'), 'QUEUE_FULL');
  expect(new Set(await Promise.all(waiting))).toEqual(new Set([2]));
});

it('lets one of several racing compareAndSet calls win', async () => {
  const corner = cornerIn();
  const race = (expected) => Promise.all([1, 2].map((n) => corner.compareAndSet('a', expected, { n, by: 'x' })));
  expect(await race(null)).toEqual([false, false]);
  expect(await race(undefined)).toEqual([true, false]);
  expect(await race({ by: 'x', n: 1 })).toEqual([true, true]);
  expect(await race({ by: 'x', n: 1 })).toEqual([false, false]);
});

it('leaves a value of a newer format untouched, and lets a damaged one be replaced', async () => {
  const folder = temporaryFolder();
  const store = await FileStore.open(folder);
  const [corner, uri, newer] = [cornerIn(store), `./app-store/shop/${nodeNameOf('a')}`, Data.object({ format: 2 })];
  await corner.set('a', 1);
  await using(store, (handle) => handle.updateDataNode(uri, newer));
  for (const method of ['get', 'set', 'delete']) await fails(corner[method]('a', 1), 'STORE_TOO_NEW');
  expect((await using(store, (handle) => dataAt(handle, uri))).equals(newer)).toBe(true);

  const files = join(folder, 'nodes/app-store/shop');
  writeFileSync(join(files, readdirSync(files)[0]), 'garbage');
  await fails(corner.get('a'), 'STORE_DAMAGED');
  await corner.set('a', 3);
  expect(await corner.get('a')).toBe(3);
  await store.close();
});

const counter = (name, version, isolation) =>
  probe(
    { model: 'server', isolation },
    {
      name,
      version,
      settings: { bind: `/${name}`, ready: false },
      load: `import { isolate } from 'hotberth/isolate'; const { store } = isolate;`,
      routes: {
        [`/${name}`]: `async () => {
          await store.set('bytes', Buffer.of(...((await store.get('bytes')) ?? []), 7));
          await store.set('seen', [...((await store.get('seen')) ?? []), version]);
          const refusal = await store.set('', 1).catch((error) => error.code);
          return [await store.get('seen'), (await store.get('bytes')).join(''), refusal].join(' ');
        }`,
      },
    },
  );

test('a corner outlives releases and a killed host, in a process and inline', async ({ sandbox }) => {
  const host = await sandbox.serve();
  await host.deploy(counter('shop', 'v1', 'process'));
  expect(await host.text('/shop')).toBe('v1 7 ILLEGAL_ARGUMENT');
  await host.deploy(counter('shop', 'v2', 'inline'));
  await host.deploy(counter('blog', 'b1', 'inline'));
  expect(await host.text('/shop')).toBe('v1,v2 77 ILLEGAL_ARGUMENT');
  expect(await host.text('/blog')).toBe('b1 7 ILLEGAL_ARGUMENT');
  await host.command.kill('SIGKILL');
  expect(await (await sandbox.serve()).text('/shop')).toBe('v1,v2,v2 777 ILLEGAL_ARGUMENT');
});
