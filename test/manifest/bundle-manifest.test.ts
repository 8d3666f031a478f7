import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readBundleManifest } from '../../src/manifest/bundle-manifest.ts';
import { appWith } from './folder.ts';

const FILES = ['index.js', 'app.js', 'root.js', 'activator.ts'];

test.each([
  [true, 'activator.ts'],
  ['./root.js', 'root.js'],
])('a privileged activator given as %j is %s', async (privilegedActivator, file) => {
  const folder = appWith({ hotberth: { privilegedActivator } }, FILES);
  expect((await readBundleManifest(folder)).privilegedActivator).toBe(join(folder, file));
});

test.each([
  ['true', 'true without quotes'],
  ['../root.js', "inside the app's folder"],
  ['absent.js', 'does not exist'],
  ['index.js', 'a file of its own'],
])('a privileged activator given as %j is refused', async (privilegedActivator, message) => {
  await expect(readBundleManifest(appWith({ hotberth: { privilegedActivator } }, FILES))).rejects.toThrow(message);
});

test.each([
  [{}, 'app.js'],
  [{ main: 'index.js' }, 'index.js'],
  [{ main: 'absent.js' }, 'app.js'],
])("with %j beside an application's file, the entry is %s", async (pack, entry) => {
  const files = 'main' in pack && pack.main === 'absent.js' ? ['app.js'] : FILES;
  const folder = appWith({ ...pack, hotberth: { application: './app.js#Gateway' } }, files);
  expect(await readBundleManifest(folder)).toMatchObject({
    entry: join(folder, entry),
    application: { file: join(folder, 'app.js'), exportName: 'Gateway' },
  });
});
