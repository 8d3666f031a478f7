import { expect } from 'vitest';
import { eventually, filesHolding, isAlive, sharing, site, startLoad, test } from '../support/index.ts';

const serving = async (host) => [await host.text('/a/'), await host.text('/b/')];

test('several apps in one deploy make one generation, or none', async ({ host, sandbox }) => {
  await sandbox.run('deploy', sandbox.app(site('a', 'v1')), sandbox.app(site('b', 'v1')));
  expect((await host.status()).generation).toBe(1);
  const pids = await host.settledPids();

  const broken = sandbox.app(site('b', 'v2', { load: 'throw new Error("b is broken")' }));
  const outcome = await sandbox.attempt('deploy', sandbox.app(site('a', 'v2')), broken);

  expect(outcome).toMatchObject({ code: 1, stderr: expect.stringContaining('b is broken') });
  expect(await serving(host)).toEqual(['v1', 'v1']);
  expect(await host.history()).toHaveLength(1);
  await eventually(() => expect(sandbox.processes().filter((pid) => !pids.includes(pid))).toEqual([]));
});

test('deploys that come at once queue, and all take effect', async ({ host, sandbox }) => {
  await Promise.all([host.deploy(site('a', 'v1')), host.deploy(site('b', 'v1')), host.deploy(site('c', 'v1'))]);

  const printed = async (view) => JSON.parse((await sandbox.run(view, '--json')).stdout);
  expect((await printed('history')).map(({ apps }) => apps.length)).toEqual([3, 2, 1]);
  expect(await printed('status')).toMatchObject({ generation: 3, host: { pid: host.command.pid } });
  expect(await serving(host)).toEqual(['v1', 'v1']);
});

sharing('two apps that claim one pattern are refused, and both are named', async ({ host }) => {
  await host.admin.deploy(site('orchard', 'v1'));

  const { code, stderr } = await host.tryDeploy(site('intruder', 'v1'), '--bind', 'http://*/orchard/*');

  expect(code).toBe(1);
  expect(
    stderr
      .trim()
      .split('\n')
      .filter((line) => /orchard.*intruder|intruder.*orchard/.test(line)),
  ).not.toEqual([]);
  expect((await host.status()).apps.map(({ name }) => name)).toEqual(['orchard']);
});

test('deploying what already runs says so and changes nothing', async ({ host }) => {
  await host.deploy(site('a', 'v1'), '--env', 'A=1');
  const before = await host.status();

  const { output } = await host.deploy(site('a', 'v1'));

  expect(output).toMatch(/already|nothing/i);
  expect(await host.status()).toEqual(before);
});

sharing('an app that a deploy does not change keeps its process', async ({ host }) => {
  await host.admin.deploy(site('a', 'v1'));
  await host.admin.deploy(site('b', 'v1'));
  const [a, b] = [await host.app('a'), await host.app('b')];

  await host.admin.deploy(site('b', 'v2'));

  await eventually(() => expect(b.pids.filter(isAlive)).toEqual([]));
  expect(await host.app('a')).toEqual(a);
});

test('each rollback goes further back, until there is nothing earlier', async ({ host, sandbox }) => {
  for (const version of ['v1', 'v2', 'v3']) await host.admin.deploy(site('a', version));

  await sandbox.run('rollback');
  expect(await host.text('/a/')).toBe('v2');
  await sandbox.run('rollback');
  expect(await host.text('/a/')).toBe('v1');

  expect((await sandbox.attempt('rollback')).code).toBe(1);
  expect(await host.text('/a/')).toBe('v1');
  expect(await host.history()).toMatchObject([
    { generation: 5, action: 'rollback', active: true },
    { generation: 4, action: 'rollback', active: false },
    ...[3, 2, 1].map((generation) => ({ generation, action: 'deploy', active: false })),
  ]);
});

test('a rollback can name one app, a generation, or both', async ({ host, sandbox }) => {
  await sandbox.run('deploy', sandbox.app(site('a', 'v1')), sandbox.app(site('b', 'v1')));
  await host.admin.deploy(site('a', 'v2'));
  await host.admin.deploy(site('b', 'v2'));

  await sandbox.run('rollback', 'a');
  expect(await serving(host)).toEqual(['v1', 'v2']);
  await sandbox.run('rollback', '--to', '2');
  expect(await serving(host)).toEqual(['v2', 'v1']);
  await sandbox.run('rollback', 'b', '--to', '3');
  expect(await serving(host)).toEqual(['v2', 'v2']);

  expect(await sandbox.attempt('rollback', '--to', '99')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('99'),
  });
  expect(await sandbox.attempt('rollback', 'ghost')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('ghost'),
  });
});

test('restart replaces the process without a failed request', async ({ host, sandbox }) => {
  await host.deploy(site('a', 'v1'), '--bind', '/*');
  const { pids } = await host.app('a');
  const load = startLoad(host.port);
  await load.reaches('v1');

  await sandbox.run('restart', 'a');

  await eventually(() => expect(pids.filter(isAlive)).toEqual([]));
  expect(await load.stop()).toEqual({ failures: [], versions: ['v1'], connections: 20 });
  expect(sandbox.notes()).toEqual(['stop v1']);
});

test('remove lets a request finish, leaves the other apps, and can be rolled back', async ({ host, sandbox }) => {
  await host.admin.deploy(
    site('a', 'v1', { routes: { '/a/held': 'async () => { await gate("reply"); return "whole"; }' } }),
  );
  await host.admin.deploy(site('b', 'v1'));
  const held = host.text('/a/held');
  await sandbox.noted('at reply');

  await sandbox.run('remove', 'a');

  expect([(await host.ask('/a/')).status, await host.text('/b/')]).toEqual([404, 'v1']);
  sandbox.open('reply');
  expect(await held).toBe('whole');
  await sandbox.noted('stop v1');
  expect((await sandbox.attempt('remove', 'a')).code).toBe(1);
  await sandbox.run('rollback');
  expect(await serving(host)).toEqual(['v1', 'v1']);
});

test('--keep prunes old generations and the files that only they used', async ({ sandbox }) => {
  const host = await sandbox.serve('--keep', '2');
  const files = (version) => ({ 'own.txt': `only in ${version}`, 'shared.txt': 'in every version' });
  const routes = { '/a/': 'async () => version + " " + (await import("node:fs")).readFileSync("shared.txt")' };

  for (const version of ['v1', 'v2', 'v3', 'v4'])
    await host.admin.deploy(site('a', version, { files: files(version), routes }));

  await eventually(async () => expect((await host.history()).map(({ generation }) => generation)).toEqual([4, 3]));
  await eventually(() => expect(['v1', 'v2'].flatMap((v) => filesHolding(sandbox.home, `only in ${v}`))).toEqual([]));
  expect(filesHolding(sandbox.home, 'only in v3')).not.toEqual([]);
  expect((await sandbox.attempt('rollback', '--to', '2')).code).toBe(1);
  await sandbox.run('rollback');
  expect(await host.text('/a/')).toBe('v3 in every version');
});
