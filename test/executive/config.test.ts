import { join } from 'node:path';
import { expect, it } from 'vitest';
import { readConfig } from '../../src/executive/public.ts';
import { temporaryFolder } from '../store/support.ts';
import { probe, test, writeFiles } from '../support/index.ts';

function read(content) {
  const folder = temporaryFolder();
  writeFiles(folder, { 'host.json': content });
  return readConfig(join(folder, 'host.json'));
}

it.for(['utf8', 'utf16le'])('reads a file in %s with a byte-order mark and CRLF', async (encoding) => {
  const config = await read(Buffer.from('\ufeff{\r\n"settings": { "a": "é", "b": 1 }\r\n}', encoding));
  expect(config).toEqual({ modules: [], settings: { a: 'é', b: '1' }, grants: {}, containers: {} });
});

it.for([
  ['an unknown key', '{ "module": [] }', /"modules"/],
  ['broken JSON', '{ "modules": ', /host\.json/],
  ['a missing module', '{ "modules": ["./gone.js"] }', /gone\.js, which does not exist/],
  ['a nested setting', '{ "settings": { "a": {} } }', /"a"/],
  ['a grant to no app', '{ "grants": { "My App": [] } }', /not an app name/],
  ['a model that cannot be named', '{ "containers": { "My Model": "./a.js" } }', /the name of a model/],
  ['too large a file', ' '.repeat(2 ** 20 + 1), /1 MiB/],
])('refuses %s, and says what is wrong', async ([, content, message]) => {
  await expect(read(content)).rejects.toMatchObject({ code: 'BAD_CONFIG', message: expect.stringMatching(message) });
});

const NOTE = `import { appendFileSync } from 'node:fs';
  const note = (line) => appendFileSync(process.env.TEST_SANDBOX + '/notes', line + '\\n');`;

test('modules outside any project find others by name, import hotberth, and may be TypeScript', async ({ sandbox }) => {
  writeFiles(sandbox.dir, {
    'host.json': JSON.stringify({ modules: ['./a/index.js', './b/index.js', './typed.ts'] }),
    'a/index.js': `module.exports = { load: (context) => context.get('events') };`,
    'b/index.js': `${NOTE} export default { load() {}, unload: () => note('unloaded') };`,
    'word.ts': `export enum Word { Same = 'same' }`,
    'typed.ts': `${NOTE} import { Events, type ModuleContext } from 'hotberth/executive';
      import { Word } from './word.ts';
      export default { load: (context: ModuleContext) => note(context.get('events') instanceof Events && Word.Same) };`,
  });
  const host = await sandbox.serve('--config', 'host.json');
  expect(await host.command.kill('SIGTERM')).toMatchObject({ code: 0 });
  expect(sandbox.notes()).toEqual(['same', 'unloaded']);
});

test('a subclass chooses the modules', async ({ sandbox }) => {
  writeFiles(sandbox.dir, {
    'mine.js': `${NOTE} import { Executive } from 'hotberth/executive';
      export default class extends Executive {
        initialize() { return [{ key: 'first', load: (context) => note(context.has('store')) }, ...super.initialize()]; }
      }`,
  });
  await sandbox.serve('--config', 'mine.js');
  expect(sandbox.notes()).toEqual(['false']);
});

test.for([
  ['host.json', `export default { load() { setInterval(() => {}, 1000); throw new Error('no luck'); } };`, 'no luck'],
  ['host.json', 'export default {};', 'a load() function'],
  ['bad.js', 'export default () => {};', 'a subclass of Executive'],
])('serve ends with the reason when %s leads to `%s`', async ([file, source, reason], { sandbox }) => {
  writeFiles(sandbox.dir, { 'host.json': '{ "modules": ["./bad.js"] }', 'bad.js': source });
  const outcome = await sandbox.attempt('serve', '--port', '0', '--config', file);
  expect(outcome).toMatchObject({ code: 1, output: expect.stringContaining(reason) });
});

test('a configured container runs the apps of its model, in a process and inline', async ({ sandbox }) => {
  writeFiles(sandbox.dir, {
    'host.json': JSON.stringify({ containers: { fetch: './container.ts' } }),
    'container.ts': `import { FetchHandler } from 'hotberth/http';
      export default new (class {
        async start(app: any) {
          const fetch = async (request: Request) => new Response('[' + (await (await app.fetch(request)).text()) + ']');
          const handler = new FetchHandler({ fetch });
          return { handler, destroy: () => app.stop() };
        }
      })();`,
  });
  const host = await sandbox.serve('--config', 'host.json');
  for (const isolation of ['process', 'inline']) {
    await host.deploy(probe({ model: 'fetch', isolation }, { version: isolation }));
    expect(await host.text('/')).toBe(`[${isolation}]`);
  }
  await sandbox.noted('stop process');
  await host.deploy(probe({ model: 'server', isolation: 'process' }));
  expect(await host.text('/')).toBe('v1');
});
