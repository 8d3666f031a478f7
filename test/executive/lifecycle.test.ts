import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { adminOf, ISOLATE_LIBRARY } from '../support/admin.ts';
import { among, matrix, probe, test, until, VARIANTS, type Variant, writeFiles } from '../support/index.ts';

const app = (variant: Variant, { load = '', ...options } = {} as Parameters<typeof probe>[1]) =>
  probe(variant, {
    ...options,
    files: ISOLATE_LIBRARY,
    load: `import { isolate, Key } from 'hotberth/isolate'; ${load}`,
  });
const noting = (...types) =>
  `for (const type of ${JSON.stringify(types)}) isolate.on(type, () => note(type + ' ' + version));`;

matrix(
  describe,
  [VARIANTS[0], VARIANTS[4]],
  among('server process'),
)('a $model app ($isolation)', (variant) => {
  test('finishes its requests when paused, and stays so across a restart, a deploy and a new host', async ({
    host,
    sandbox,
  }) => {
    const admin = adminOf(sandbox);
    const options = { load: noting('pause', 'resume'), routes: { '/held': `() => gate('held').then(() => 'done')` } };
    await admin.deploy(app(variant, options));
    const held = host.text('/held');
    await sandbox.noted('at held');
    await sandbox.run('pause', 'app');
    expect(await host.ask()).toMatchObject({ status: 503, headers: { 'retry-after': '1' } });
    sandbox.open('held');
    expect(await held).toBe('done');
    expect((await admin.change('pause', { name: 'app' })).changed).toBe(false);

    await admin.change('restart', { name: 'app' });
    expect((await host.ask()).status).toBe(503);
    await admin.deploy(app(variant, { ...options, version: 'v2' }));
    expect((await host.ask()).status).toBe(503);
    await host.command.kill('SIGKILL');
    const next = await sandbox.serve();
    expect([(await next.ask()).status, (await admin.app()).state]).toEqual([503, 'paused']);
    await sandbox.run('resume', 'app');
    expect(await next.text()).toBe('v2');
    const hooks = sandbox.notes().filter((note) => /^(pause|resume)/.test(note));
    expect(hooks).toEqual(['pause v1', 'pause v1', 'pause v2', 'pause v2', 'resume v2']);
  });

  test('pauses and resumes itself, and refuses either by throwing from its hook', async ({ host, sandbox }) => {
    const admin = adminOf(sandbox);
    const load = `const refused = new Set();
      for (const type of ['pause', 'resume']) isolate.on(type, () => {
        if (!refused.has(type) && refused.add(type)) throw new Error('not now');
      });`;
    const routes = {
      '/pause': `async () => {
        await isolate.pause();
        gate('resume').then(() => isolate.resume());
        return isolate.lifecycle.state();
      }`,
    };
    await admin.deploy(app(variant, { load, routes }));
    const refusal = (verb) => ({ code: 'APP_REFUSED', message: `app did not ${verb}: not now` });
    await expect(admin.change('pause', { name: 'app' })).rejects.toMatchObject(refusal('pause'));
    expect(await host.text('/pause')).toBe('paused');
    await expect(admin.change('resume', { name: 'app' })).rejects.toMatchObject(refusal('resume'));
    expect((await host.ask()).status).toBe(503);
    sandbox.open('resume');
    await until('it serves again', async () => (await host.ask()).status === 200);
  });

  test('hears of generations, its drain and the shutdown, and its service follows a deploy', async ({
    host,
    sandbox,
  }) => {
    const admin = adminOf(sandbox);
    const load = `${noting('generation', 'drain', 'shutdown')} await isolate.provide(new Key('version'), { get: () => version });`;
    const routes = { '/held': `() => gate('held').then(() => 'done')` };
    const user = app(variant, {
      name: 'user',
      version: 'user',
      settings: { bind: '/user' },
      load: 'let stub;',
      routes: { '/user': `async () => (stub ??= await isolate.service(new Key('version'))).get()` },
    });
    await admin.deploy(app(variant, { load, routes }), user);
    await sandbox.noted('generation v1');
    expect(await host.text('/user')).toBe('v1');
    const held = host.text('/held');
    await sandbox.noted('at held');
    await admin.deploy(app(variant, { load, version: 'v2' }));
    await sandbox.noted('drain v1');
    expect([await host.text('/user'), await host.text('/user')]).toEqual(['v2', 'v2']);
    sandbox.open('held');
    await held;
    await host.command.kill('SIGTERM');
    const heard = sandbox.notes().filter((note) => note.endsWith(' v2'));
    expect(heard.toSorted()).toEqual(['drain v2', 'generation v2', 'shutdown v2', 'stop v2']);
    expect(heard.at(-1)).toBe('stop v2');
  });

  test('controls only itself, unless it is granted more', async ({ sandbox }) => {
    writeFiles(sandbox.dir, { 'config.json': JSON.stringify({ grants: { boss: ['worker'] } }) });
    const host = await sandbox.serve('--config', join(sandbox.dir, 'config.json'));
    const named = (name, other) => {
      const route = `async () => JSON.stringify([
        (await isolate.lifecycle.list()).map(({ name }) => name).sort(),
        await isolate.lifecycle.pause('${other}').then(() => 'done', ({ code }) => code),
      ])`;
      return app(variant, { name, settings: { bind: `/${name}`, ready: false }, routes: { [`/${name}`]: route } });
    };
    await adminOf(sandbox).deploy(named('boss', 'worker'), named('worker', 'boss'));
    expect(await host.json('/worker')).toEqual([['worker'], 'NOT_GRANTED']);
    expect(await host.json('/boss')).toEqual([['boss', 'worker'], 'done']);
    expect((await host.ask('/worker')).status).toBe(503);
  });
});

test.for(['process', 'inline'])(
  'a main app (%s) takes no requests, and has its hooks run',
  async (isolation, { host, sandbox }) => {
    const admin = adminOf(sandbox);
    const hooks = ['start', 'pause', 'resume', 'stop'];
    const index = `import { note } from './probe.mjs';
    setInterval(() => {}, 1000);
    export default Object.fromEntries(${JSON.stringify(hooks)}.map((hook) => [hook, () => note(hook)]));`;
    await admin.deploy(probe(VARIANTS[0], { settings: { model: 'main', isolation }, files: { 'index.mjs': index } }));
    expect(await admin.app()).toMatchObject({ state: 'running', model: 'main', bind: [] });
    expect((await host.ask()).status).toBe(404);
    for (const action of ['pause', 'resume', 'remove']) await admin.change(action, { name: 'app' });
    await sandbox.noted('stop');
    expect(sandbox.notes()).toEqual(hooks);
  },
);

test('a copy that comes up while the resume hooks run is resumed too', async ({ host, sandbox }) => {
  const admin = adminOf(sandbox);
  const load = `${noting('resume')} isolate.on('resume', () => gate('resume'));`;
  await admin.deploy(app(VARIANTS[4], { load }));
  await admin.change('pause', { name: 'app' });
  const resumed = admin.change('resume', { name: 'app' });
  await sandbox.noted('at resume');
  await admin.deploy(app(VARIANTS[4], { load, version: 'v2' }));
  sandbox.open('resume');
  await resumed;
  expect([await host.text(), sandbox.notes().includes('resume v2')]).toEqual(['v2', true]);
});
