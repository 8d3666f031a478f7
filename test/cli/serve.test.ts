import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { folderWith } from '../manifest/folder.ts';
import { launch } from './fake-host.ts';

const source = (text: string) => `
  require('node:http').createServer((request, response) => {
    if (request.url === '/flood') for (let line = 0; line < 400; line++) console.log('x'.repeat(10000));
    console.log('asked for', request.url);
    response.end('${text}');
  }).listen(process.env.PORT);`;

const app = (code: string) => folderWith({ 'package.json': '{ "name": "shop" }', 'index.js': code }, "jo's shop");

async function serve(home: string, ...args: string[]) {
  const host = launch(['serve', '--port', '0', '--home', home, ...args]);
  onTestFinished(async () => {
    host.child.kill('SIGTERM');
    await host.ended;
  });
  const banner = await host.printed(' --home ');
  const url = /^Hotberth is serving at (\S+)$/m.exec(banner)?.[1];
  return { ...host, banner, get: async (path = '/') => (await fetch(url + path)).text() };
}

it('serve echoes what apps print, and its advice on deploying works as typed', async () => {
  const folder = app(source('one'));
  const host = await serve(folderWith({}, 'my home'), folder, '--name', 'store', '--log-format', 'pretty');
  expect(await host.get('/first')).toBe('one');
  await host.printed('store | asked for /first');
  writeFileSync(join(folder, 'index.js'), source('two'));
  const advice = /^ {2}(.* deploy .*)$/m.exec(host.banner)?.[1] ?? 'false';
  expect((await launch(['-c', advice], { program: 'sh' }).ended).code).toBe(0);
  expect(await host.get()).toBe('two');
});

it('serve fails when its app does and there is nothing else to serve', async () => {
  const { code, stdout, stderr } = await launch(['serve', '--port', '0', app('throw new Error("boom")')]).ended;
  expect([code, stderr]).toEqual([1, expect.stringContaining('boom')]);
  expect(stdout).not.toContain('Hotberth is serving');
});

it('serve can follow stop at once, and keeps serving what is stored when its own app fails', async () => {
  const home = folderWith();
  const first = await serve(home, app(source('stored')));
  expect((await launch(['stop', '--home', home]).ended).code).toBe(0);
  const second = await serve(home, app('throw new Error("boom")'));
  await second.printed('boom', 'stderr');
  expect(await second.get()).toBe('stored');
  expect((await first.ended).code).toBe(0);
});

it('serve goes on serving when its output is not read, or is closed', async () => {
  const home = folderWith();
  const host = await serve(home, app(source('up')));
  host.child.stdout.pause();
  await host.get('/flood');
  await launch(['logs', 'shop', '-f', '--home', home]).printed('asked for /flood');
  expect(await host.get()).toBe('up');
  host.child.stdout.destroy();
  expect([await host.get(), await host.get()]).toEqual(['up', 'up']);
  await launch(['stop', '--home', home]).ended;
  expect((await host.ended).code).toBe(0);
});
