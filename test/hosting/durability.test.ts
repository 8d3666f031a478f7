import { spawnSync } from 'node:child_process';
import { chmodSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { filesHolding, listen, site, test } from '../support/index.ts';

/** Changes a stored file as a bad disk would: in place, and to the same length. */
function damage(path, text) {
  chmodSync(path, 0o600);
  writeFileSync(path, readFileSync(path, 'latin1').replace(text, '#'.repeat(text.length)), 'latin1');
}

test('after kill -9 the last acknowledged generation serves, with its flags and history', async ({ host, sandbox }) => {
  const routes = { '/a/': '() => version + " " + process.env.COLOUR' };
  await host.deploy(site('a', 'v1', { routes }), '--env', 'COLOUR=red');
  await host.admin.deploy(site('b', 'v1'));
  const earlier = await host.history();
  await host.deploy(site('a', 'v2', { routes }), '--env', 'COLOUR=blue');

  await host.command.kill('SIGKILL');
  rmSync(join(sandbox.dir, 'apps'), { recursive: true });
  const next = await sandbox.serve();

  expect([await next.text('/a/'), await next.text('/b/')]).toEqual(['v2 blue', 'v1']);
  expect(await next.history()).toMatchObject([
    { generation: 3, active: true },
    ...earlier.map((entry) => ({ ...entry, active: false })),
  ]);
  await sandbox.run('rollback');
  expect(await next.text('/a/')).toBe('v1 red');
});

test('a second host on one home is refused, and the first goes on', async ({ host, sandbox }) => {
  await host.admin.deploy(site('a', 'v1'));

  const second = await sandbox.attempt('serve', '--port', '0');

  expect(second).toMatchObject({ code: 1, stderr: expect.stringContaining(String(host.command.pid)) });
  await host.admin.deploy(site('a', 'v2'));
  expect(await host.text('/a/')).toBe('v2');
});

test('a port that is taken is named with the remedy, and the home stays usable', async ({ sandbox }) => {
  const squatter = createServer();
  onTestFinished(() => void squatter.close());
  const port = await listen(squatter);
  const app = sandbox.app(site('a', 'v1'));

  const outcome = await sandbox.attempt('serve', app, '--port', String(port));

  expect(outcome).toMatchObject({ code: 1, stderr: expect.stringMatching(new RegExp(`${port}.*--port`, 's')) });
  expect(await (await sandbox.serve(app)).text('/a/')).toBe('v1');
});

test('a full disk refuses the deploy, says so, and loses nothing', async ({ sandbox, skip }) => {
  mkdirSync(sandbox.home);
  const mount = spawnSync('mount', ['-t', 'tmpfs', '-o', 'size=4m,mode=700', 'tmpfs', sandbox.home]);
  skip(mount.status !== 0, 'this user may not mount a small tmpfs');
  sandbox.beforeRemoval(() => spawnSync('umount', [sandbox.home]));
  const host = await sandbox.serve();
  await host.admin.deploy(site('a', 'v1'));
  const refusal = { code: 1, stderr: expect.stringMatching(/full|no space/i) };

  const large = site('a', 'v2', { files: { 'large.bin': Buffer.alloc(8_000_000, 1) } });
  expect(await host.tryDeploy(large)).toMatchObject(refusal);
  rmSync(join(sandbox.dir, 'apps'), { recursive: true });
  // There is room for this only if the failed deploy gave back what it took.
  await host.admin.deploy(
    site('a', 'v3', { routes: { '/a/log': '() => { console.log("x".repeat(8000)); return "logged"; }' } }),
  );

  const filler = join(sandbox.home, 'filler');
  expect(() => writeFileSync(filler, Buffer.alloc(8_000_000, 1))).toThrow('ENOSPC');
  expect(await host.tryDeploy(site('a', 'v4'))).toMatchObject(refusal);
  expect([await host.text('/a/log'), await host.text('/a/')]).toEqual(['logged', 'v3']);

  await host.command.kill('SIGKILL');
  rmSync(filler);
  const next = await sandbox.serve();
  expect(await next.text('/a/')).toBe('v3');
  expect(await next.history()).toHaveLength(2);
  await sandbox.run('rollback');
  expect(await next.text('/a/')).toBe('v1');
});

test('with its last record damaged, the host serves the generation before and warns', async ({ host, sandbox }) => {
  await host.admin.deploy(site('a', 'v1'));
  await host.admin.deploy(site('a', 'v2'));
  const [{ time }] = await host.history();
  await sandbox.run('stop');
  const records = filesHolding(join(sandbox.home, 'store'), time);
  expect(records).toHaveLength(1);
  damage(records[0], time);

  const next = await sandbox.serve();

  expect(await next.text('/a/')).toBe('v1');
  expect((await next.status()).warnings.join()).toMatch(/damaged/);
  await next.deploy(site('a', 'v3'));
  await sandbox.run('stop');
  expect(await (await sandbox.serve()).text('/a/')).toBe('v3');
});

test('a damaged stored file is never served, harms no other app, and a deploy mends it', async ({ host, sandbox }) => {
  const routes = { '/a/': 'async () => (await import("node:fs")).readFileSync("page.txt", "utf8")' };
  const precious = site('a', 'v1', { files: { 'page.txt': 'precious words' }, routes });
  await host.admin.deploy(precious);
  await host.admin.deploy(site('b', 'v1'));
  await host.admin.deploy(site('a', 'v2', { files: { 'page.txt': 'later words' }, routes }));
  await sandbox.run('stop');
  const copies = filesHolding(sandbox.home, 'precious words');
  expect(copies).not.toEqual([]);
  for (const copy of copies) damage(copy, 'precious');
  const next = await sandbox.serve();

  const rollback = await sandbox.attempt('rollback');

  expect(rollback).toMatchObject({ code: 1, stderr: expect.stringMatching(/damaged/) });
  expect([await next.text('/a/'), await next.text('/b/')]).toEqual(['later words', 'v1']);
  await next.deploy(precious);
  expect(await next.text('/a/')).toBe('precious words');
});
