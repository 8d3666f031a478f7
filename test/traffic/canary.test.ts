import { describe, expect } from 'vitest';
import { matrix, test, until, writeFiles } from '../support/index.ts';
import { adminOf, seenBy, service } from './support.ts';

matrix(
  describe,
  ['process', 'inline'],
  (isolation) => isolation === 'process',
)('with %s isolation', (isolation) => {
  const front = (version) => service('front', version, { isolation, uses: ['back'] });
  const back = (version) => service('back', version, { isolation });

  test('each client stays on one side of a joint canary, until a promotion that keeps the processes', async ({
    sandbox,
  }) => {
    const host = await sandbox.serve('--trust-proxy', 'loopback');
    const admin = adminOf(sandbox);
    await admin.deploy([front('f1'), back('b1')]);
    const { candidates } = await admin.deploy([front('f2'), back('b2')], { canary: 30 });

    const from = (address, cookie = '') => host.ask('/front/', { headers: { 'x-forwarded-for': address, cookie } });
    const sides = new Set();
    for (let client = 1; client <= 20; client++) {
      const { body, headers } = await from(`192.0.2.${client}`);
      sides.add(body);
      expect(headers['set-cookie']).toEqual(['own=1', expect.stringMatching(/^hotberth-side=\d+; Path=\/; HttpOnly/)]);
      expect((await from(`192.0.2.${client}`)).body).toBe(body);
      const moved = await from('198.51.100.1', headers['set-cookie'][1].split(';')[0]);
      expect([moved.body, moved.headers['set-cookie']]).toEqual([body, ['own=1']]);
    }
    expect(sides).toEqual(new Set(['f1 b1', 'f2 b2']));
    expect([await seenBy(host, 2999, '/front/alone'), await seenBy(host, 3000, '/front/alone')]).toEqual([
      'f2 b2',
      'f1 b1',
    ]);

    await admin.deploy([front('f2')], { canary: 60 });
    expect([await seenBy(host, 5999, '/front/'), await seenBy(host, 6000, '/front/')]).toEqual(['f2 b2', 'f1 b1']);

    const { apps } = await admin.change('promote', { name: 'back' });
    expect(apps.map(({ pids, startedAt }) => [pids, startedAt])).toEqual(
      candidates.map(({ pids, startedAt }) => [pids, startedAt]),
    );
    expect(await host.ask('/front/')).toMatchObject({ body: 'f2 b2', headers: { 'set-cookie': ['own=1'] } });
    await admin.change('rollback', {});
    expect(await seenBy(host, 0, '/front/')).toBe('f1 b1');
  });

  test('a canary that answers 500 to everything is withdrawn, and no other is', async ({ sandbox, host }) => {
    const admin = adminOf(sandbox);
    const app = (name, version, status) => service(name, version, { isolation }, status);
    await admin.deploy([app('bad', 'v1', 200), app('good', 'v1', 200), app('sick', 'v1', 500)]);
    for (const [name, status] of Object.entries({ bad: 500, good: 200, sick: 500 }))
      await admin.deploy([app(name, 'v2', status)], { canary: 50 });

    // The bad one is last, so the look that condemns it has seen all that the others did.
    for (const name of ['good', 'sick', 'bad'])
      for (let turn = 0; turn < 30; turn++) for (const bucket of [9999, 0]) await seenBy(host, bucket, `/${name}/`);
    await until('a canary is withdrawn', async () => (await admin.status()).candidates.length < 3);
    await host.settledPids();
    expect((await admin.status()).candidates.map(({ name }) => name)).toEqual(['good', 'sick']);
    expect((await admin.history())[0].summary).toMatch(
      /^Aborted bad v2: (\d+) of its \1 requests ended in a 5xx error, against 0 of/,
    );
    expect(await seenBy(host, 0, '/bad/')).toBe('v1');
  });
});

test('a standby is reached by its token, in a header, a query or a cookie, and in no other way', async ({
  sandbox,
  host,
}) => {
  await adminOf(sandbox).deploy([service('app', 'v1')]);
  const { stdout } = await host.deploy(service('app', 'v2'), '--standby');
  const [, path, token] = /Preview of app: http:\/\/[^/]+(\S+=(\S+))/.exec(stdout);
  const cookie = `hotberth-preview=${token}`;
  const preview = { body: 'v2', headers: { 'cache-control': 'no-store' } };

  expect(await host.ask('/app/', { headers: { 'hotberth-preview': token } })).toMatchObject(preview);
  expect(await host.ask('/app/', { headers: { cookie } })).toMatchObject(preview);
  const linked = await host.ask(path);
  expect(linked).toMatchObject(preview);
  expect(linked.headers['set-cookie'][1]).toContain(`${cookie};`);
  const left = await host.ask('/app/?hotberth-preview=off', { headers: { cookie } });
  expect([left.body, left.headers['set-cookie'][1]]).toEqual(['v1', expect.stringContaining('Max-Age=0')]);

  const stable = { body: 'v1', headers: { 'cache-control': 'max-age=60', 'set-cookie': ['own=1'] } };
  for (const wrong of ['', token.slice(1), `${token}x`, 'x'.repeat(token.length), 'é'.repeat(token.length)]) {
    const headers = { 'hotberth-preview': wrong, cookie: `hotberth-side=0; hotberth-preview=${wrong}` };
    expect(await host.ask('/app/', { headers })).toMatchObject(stable);
    expect(await host.ask(`/app/?hotberth-preview=${encodeURIComponent(wrong)}`)).toMatchObject(stable);
  }
  await sandbox.run('abort', 'app');
  expect(await host.ask(path)).toMatchObject(stable);
});

test('a canary outlives a restart of the host, and ends with an abort, a rollback, a deploy or a removal', async ({
  sandbox,
  host: first,
}) => {
  const admin = adminOf(sandbox);
  await admin.deploy([service('app', 'v1')]);
  const tryOut = () => admin.deploy([service('app', 'v2')], { canary: 10 });
  const [{ previewToken }] = (await tryOut()).candidates;
  await first.command.kill('SIGTERM');

  const host = await sandbox.serve();
  const sides = async () => [await seenBy(host, 999, '/app/'), await seenBy(host, 1000, '/app/')];
  expect(await sides()).toEqual(['v2', 'v1']);
  const { apps, candidates } = await admin.status();
  expect(candidates).toMatchObject([{ share: 10, previewToken }]);

  for (const route of ['abort', 'rollback']) {
    await tryOut();
    await admin.change(route, { name: 'app' });
    expect(await sides()).toEqual(['v1', 'v1']);
    expect(await host.settledPids()).toEqual([host.command.pid, ...apps[0].pids].sort((a, b) => a - b));
  }
  await expect(admin.change('promote', { name: 'app' })).rejects.toMatchObject({ code: 'NO_CANDIDATE' });
  await tryOut();
  await admin.deploy([service('app', 'v3')]);
  expect(await sides()).toEqual(['v3', 'v3']);
  await tryOut();
  await admin.change('remove', { name: 'app' });
  expect(await host.settledPids()).toEqual([host.command.pid]);
});

test('a module in the place of the stock one decides who gets a canary', async ({ sandbox }) => {
  writeFiles(sandbox.dir, {
    'host.json': JSON.stringify({ modules: ['./staff-first.mjs'] }),
    'staff-first.mjs': `
      const showing = (windows) => [...new Map(windows.map(({ app, content }) => [app, content])).values()];
      const arrange = (foreground, background) => ({
        sets: new Map([['default', showing(foreground)], ['staff', showing([...foreground, ...background])]]),
        selector: { select: (uri, origin) => (origin?.headers?.getFirst('x-staff') ? 'staff' : 'default') },
        cookieFor: () => null,
        isPreview: () => false,
        originOf: () => undefined,
      });
      export default { key: 'foreground', load: () => ({ arrange }) };`,
  });
  const host = await sandbox.serve('--config', 'host.json');
  const admin = adminOf(sandbox);
  await admin.deploy([service('shop', 'v1')]);
  await admin.deploy([service('shop', 'v2')], { canary: 50 });

  expect(await seenBy(host, 0, '/shop/')).toBe('v1');
  const staff = await host.ask('/shop/', { headers: { 'x-staff': 'yes' } });
  expect(staff).toMatchObject({ body: 'v2', headers: { 'set-cookie': ['own=1'] } });
  await admin.change('promote', { name: 'shop' });
  expect(await host.text('/shop/')).toBe('v2');
});
