import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { checkAppName, deriveAppName } from '../../src/manifest/app-name.ts';
import { parseJson } from '../../src/manifest/json.ts';
import { readManifest } from '../../src/manifest/read-manifest.ts';
import { MANIFEST_SCHEMA } from '../../src/manifest/settings.ts';
import { appWith, ENCODINGS, folderWith } from './folder.ts';

const refusal = (folder: string) =>
  readManifest(folder).then(
    () => expect.unreachable(),
    (error) => error,
  );

describe('settings', () => {
  it('all have a default', async () => {
    expect(await readManifest(appWith({ name: 'shop' }))).toStrictEqual({
      ...{ name: 'shop', version: null, entry: 'index.js', typescript: false, nodeOptions: [], args: [], model: null },
      ...{ bind: null, stripPrefix: false, isolation: 'process', instances: 1, env: {}, uses: [], persist: [] },
      ...{ ready: null, startTimeout: 30_000, drainTimeout: 30_000, timeout: null, maxMemory: null, preinstall: [] },
      ...{ application: null, privilegedActivator: false },
    });
  });

  it.each([
    ['bind', '/shop/*', ['http://*:*/shop/*']],
    ['bind', ['/a', 'http://*/a', 'https://Shop.Example/*'], ['http://*:*/a', 'http://shop.example:*/*']],
    ['bind', [], []],
    ['env', { A: 'x', B: 3, C: true }, { A: 'x', B: '3', C: 'true' }],
    ['persist', ['v1.0/', 'v1.0/a'], ['v1.0/']],
    ['persist', ['./uploads/', 'uploads/small', 'db\\main.sqlite'], ['uploads', 'db/main.sqlite']],
    ['startTimeout', '2m', 120_000],
    ['startTimeout', '1.1s', 1100],
    ['drainTimeout', 0, 0],
    ['timeout', '500ms', 500],
    ['maxMemory', '512MB', 512 * 2 ** 20],
    ['maxMemory', '1.5G', 1.5 * 2 ** 30],
    ['uses', ['orders'], ['orders']],
    ['ready', '/health?deep=1', '/health?deep=1'],
    ['port', 3000, 3000],
  ])('give %s: %j in canonical form', async (key, value, canonical) => {
    expect(await readManifest(appWith({ hotberth: { [key]: value } }))).toHaveProperty(key, canonical);
  });

  it.each([
    [{ drainTimout: 1 }, /Unknown key "drainTimout".*"drainTimeout"/],
    [{ memory: '1GB' }, /nearest known one is "maxMemory"/],
    [{ environment: {} }, /nearest known one is "env"/],
    [{ constructor: 1 }, /Unknown key "constructor"/],
    [{ instances: 0 }, /"instances": Expected a whole number from 1 to 64/],
    [{ isolation: 'thread' }, /"process", "inline"/],
    [{ stripPrefix: 'true' }, /true or false/],
    [{ bind: 'shop' }, /"bind": "shop" is not a binding/],
    [{ bind: '/a?b' }, /never match/],
    [{ bind: '/*', model: 'main' }, /takes no requests/],
    [{ startTimeout: 'soon' }, /"startTimeout": Expected a duration/],
    [{ startTimeout: -1 }, /Expected a duration/],
    [{ timeout: 0 }, /above zero/],
    [{ maxMemory: 512 }, /at least 1MB/],
    [{ persist: ['a/../../b'] }, /inside the app's folder/],
    [{ persist: ['/var/data'] }, /inside the app's folder/],
    [{ persist: ['./'] }, /inside the app's folder/],
    [{ persist: ['index.js'] }, /no deploy could change index.js/],
    [{ persist: 'uploads' }, /a list/],
    [{ uses: ['Orders'] }, /not an app name/],
    [{ ready: 'health' }, /such as "\/health"/],
    [{ ready: true }, /or false without quotes/],
    [{ ready: 'false' }, /or false without quotes/],
    [{ port: 0 }, /"port": Expected a whole number from 1 to 65535/],
    [{ port: '3000' }, /"port": Expected a whole number/],
    [{ skipsProbes: true }, /Unknown key/],
    [{ env: { ID: 2 ** 64 } }, /ID is not a string/],
    [[], /an object/],
  ])('refuse %j', async (hotberth, message) => {
    const folder = appWith({ hotberth });
    const error = await refusal(folder);
    expect(error.code).toBe('BAD_MANIFEST');
    expect(error.message).toMatch(message);
    expect(error.message).toContain(join(folder, 'package.json'));
  });

  it('keep "ready" a path or null, as stored generations have it', async () => {
    expect(await readManifest(appWith({ hotberth: { ready: false } }))).toMatchObject({
      ready: null,
      skipsProbes: true,
    });
  });

  it('are what schema.json describes (if not, run scripts/schema.mjs)', () => {
    expect(JSON.parse(readFileSync(new URL('../../schema.json', import.meta.url), 'utf8'))).toEqual(MANIFEST_SCHEMA);
  });
});

describe('the name', () => {
  it.each([
    ['@acme/shop', 'app', 'shop'],
    ['My Café!', 'app', 'my-cafe'],
    [undefined, 'Web Site (2)', 'web-site-2'],
    ['..', 'folder', 'folder'],
    ['x'.repeat(100), 'app', 'x'.repeat(64)],
  ])('of package %s in %s is %s', async (name, folder, derived) => {
    expect((await readManifest(appWith({ name }, undefined, folder))).name).toBe(derived);
  });

  it('is asked for when none can be derived, and is never altered when given', async () => {
    const folder = appWith({}, undefined, '店');
    expect((await refusal(folder)).message).toContain('--name');
    expect((await readManifest(folder, { name: 'shop' })).name).toBe('shop');
    for (const name of ['Shop', '..', 'a/b', '', 'a\n', 'x'.repeat(65)]) {
      await expect(readManifest(folder, { name })).rejects.toThrow('is not an app name');
    }
  });

  it('is valid whatever it was derived from', () => {
    const valid = (text: string) => void checkAppName(deriveAppName(text) ?? 'none');
    fc.assert(fc.property(fc.string({ unit: 'grapheme', maxLength: 90 }), valid), { seed: 1 });
    fc.assert(fc.property(fc.string({ maxLength: 90 }), valid), { seed: 1 });
  });
});

describe('package.json', () => {
  it.each(Object.keys(ENCODINGS))('may be saved with %s', async (encoding) => {
    const text = JSON.stringify({ hotberth: { env: { CITY: 'Zürich' } } }, null, 2);
    const folder = folderWith({ 'package.json': ENCODINGS[encoding](text), 'index.js': '' });
    expect((await readManifest(folder)).env).toEqual({ CITY: 'Zürich' });
  });

  it.each([
    ['{\n  "a": 1,\n}', 'line 3, column 1'],
    ['{\n  "hotberth": { "env": { "KEY": hunter2 } }\n}', 'line 2, column 33'],
    ['{ "a": [1 2] }', 'line 1, column 11'],
    ['{ // note\n}', 'line 1, column 3'],
    ['{} x', 'line 1, column 4'],
    ['', 'line 1, column 1'],
  ])('%j is refused at %s, unquoted', async (text, place) => {
    const { code, message } = await refusal(folderWith({ 'package.json': text }));
    expect([code, message]).toEqual(['BAD_MANIFEST', expect.stringContaining(place)]);
    expect(message).not.toContain('hunter2');
  });

  it('has its mistake found after any valid JSON, and at any depth', () => {
    const found = (json: string) => expect(() => parseJson(`[${json},\n?]`)).toThrow('line 2, column 1');
    fc.assert(
      fc.property(fc.json(), (json) => void found(json)),
      { seed: 1 },
    );
    expect(() => parseJson('['.repeat(200_000))).toThrow('column 200001');
  });

  it('is refused when too large, missing, or not in a folder', async () => {
    const folder = folderWith({ 'big/package.json': ' '.repeat(2 ** 20 + 1) });
    expect((await refusal(join(folder, 'big'))).message).toContain('at most 1024 KiB');
    expect(await refusal(folder)).toMatchObject({
      code: 'BAD_SOURCE',
      message: expect.stringContaining('has no package.json'),
    });
    expect((await refusal(join(folder, 'nowhere'))).message).toContain('does not exist');
    expect((await refusal(join(folder, 'big/package.json'))).message).toContain('is not a folder');
  });
});
