import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { SourceWatcher } from '../../src/cli/dev-watcher.ts';
import { Host, type Sandbox, test, until, writeFiles } from '../support/index.ts';

const server = (answer: string) =>
  `console.log('loaded'); require('node:http').createServer((_, res) => res.end(${answer})).listen(process.env.PORT);`;

function startDev(sandbox: Sandbox, ...args: string[]): Promise<Host> {
  sandbox.env.HOME = sandbox.dir;
  return Host.of(sandbox, sandbox.start('dev', '--port', '0', ...args));
}

const serves = (host: Host, body: string, path = '/') =>
  until(`${body} is served`, async () => (await host.text(path)) === body);

test('each kind of save is deployed, and an error leaves the last good version', async ({ sandbox }) => {
  const dir = sandbox.app({ files: { 'index.js': 'broken (' } });
  const host = await startDev(sandbox, dir);
  await host.command.prints(/SyntaxError/);
  expect((await host.ask()).status).toBe(503);

  writeFiles(dir, { 'index.js': server('"v1"') });
  await serves(host, 'v1');
  await host.command.prints(/loaded/);
  for (const version of ['v2', 'v3']) {
    writeFiles(dir, { 'draft.tmp': server(`"${version}"`) });
    renameSync(join(dir, 'draft.tmp'), join(dir, 'index.js'));
    await serves(host, version);
  }
  writeFiles(dir, { 'index.js': 'throw new Error("not yet")' });
  await host.command.prints(/The deploy failed[\s\S]*The deploy failed[\s\S]*not yet/);
  expect(await host.text()).toBe('v3');

  writeFiles(dir, { 'a/b/word.json': '"v4"', 'index.js': server('require("./a/b/word.json")') });
  await serves(host, 'v4');
  writeFiles(dir, { 'a/b/word.json': '"v5"', 'package.json': '{"name":"renamed"}' });
  await serves(host, 'v5');
  rmSync(dir, { recursive: true });
  await host.command.prints(/does not exist/);
  sandbox.app({ files: { 'index.js': server('"v6"') } });
  await serves(host, 'v6');

  expect(existsSync(sandbox.home)).toBe(false);
  expect((await host.command.kill('SIGINT')).code).toBe(0);
});

test('a broken app holds back no other, and a new session starts from the files and flags of now', async ({
  sandbox,
}) => {
  const app = (name, source) => sandbox.app({ name, files: { 'index.js': source }, settings: { bind: `/${name}` } });
  const dirs = [app('a', server('process.env.WORD ?? "unset"')), app('b', 'broken (')];
  const first = await startDev(sandbox, ...dirs, '--env', 'WORD=set');
  expect(await first.text('/a')).toBe('set');
  app('b', server('"mended"'));
  await serves(first, 'mended', '/b');
  await first.command.kill('SIGTERM');
  expect(await (await startDev(sandbox, ...dirs)).text('/a')).toBe('unset');
});

test('a folder that does not exist is refused', async ({ sandbox }) => {
  expect(await sandbox.attempt('dev', 'nowhere')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('does not exist'),
  });
});

test('only source files and finished installs count as changes', async () => {
  const dir = mkdtempSync('/tmp/hb-watch-');
  const noise = [
    'node_modules/a/index.js',
    'node_modules/b',
    '.git/index',
    'home/x',
    'uploads/x',
    'out.log',
    '.a.js.swp',
    'a.js~',
  ];
  const write = (paths) => writeFiles(dir, Object.fromEntries(paths.map((path) => [path, 'x'])));
  write(noise);
  let changes = 0;
  const watcher = new SourceWatcher(dir, () => changes++);
  onTestFinished(() => {
    watcher.close();
    rmSync(dir, { recursive: true });
  });
  expect(watcher.renew(new Set([join(dir, 'home'), join(dir, 'uploads')]))).toBeNull();

  // Events come in order, and making a folder is exactly one.
  write(noise);
  mkdirSync(join(dir, 'src'));
  await until('the folder is heard of', () => changes > 0);
  expect(changes).toBe(1);
  writeFileSync(join(dir, 'node_modules/.package-lock.json'), '{}');
  await until('the install is heard of', () => changes > 1);
});
