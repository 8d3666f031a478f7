import { readFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { expect } from 'vitest';
import { adminOf } from '../support/admin.ts';
import { site, test, until } from '../support/index.ts';
import { has } from '../support/tls.ts';

test('into a pipe, serve prints log lines as JSON and the ready line as text', async ({ sandbox }) => {
  const host = await sandbox.serve(sandbox.app(site('shop', 'v1', { load: 'console.log("hello")' })));
  const [line] = await host.command.prints(/^.*"hello".*$/m);
  expect(JSON.parse(line)).toMatchObject({ app: 'shop', stream: 'stdout', message: 'hello' });
  expect(host.command.output).toMatch(/^Hotberth is serving at http/m);
});

test.runIf(has('python3'))('on a terminal, serve prints log lines for people', async ({ sandbox }) => {
  const shop = sandbox.app(site('shop', 'v1', { load: 'console.log("hello")' }));
  const onTerminal = 'import pty, sys; pty.spawn(sys.argv[1:])';
  const serve = [process.execPath, sandbox.bin, 'serve', shop, '--port', '0'];
  sandbox.env.NO_COLOR = '1';
  const terminal = sandbox.spawn('python3', ['-c', onTerminal, ...serve]);
  await terminal.prints(/Hotberth is serving/);
  const [line] = await terminal.prints(/^.*hello.*$/m);
  expect(line).toMatch(/^[\d-]{10} [\d:]{8} shop \| hello$/);
  await sandbox.run('stop');
  await terminal.outcome;
});

test("the access log has what clients got, the host's own answers too, and no secrets", async ({ sandbox }) => {
  const host = await sandbox.serve('--access-log');
  const admin = adminOf(sandbox);
  const routes = { '/shop/hang': '() => gate("hang").then(() => "")' };
  await admin.deploy(site('shop', 'v1', { routes }), site('blog', 'v1', { settings: { isolation: 'inline' } }));
  await host.ask('/shop/a?key=secret', { headers: { authorization: 'secret', referer: 'http://x/?secret' } });
  await host.ask('/blog/b', { method: 'POST', body: 'secret' });
  await host.ask('/nothing');
  await admin.change('pause', { name: 'blog' });
  await host.ask('/blog/c');
  const leaving = request({ host: '127.0.0.1', port: host.port, path: '/shop/hang' }).on('error', () => {});
  leaving.end();
  await sandbox.noted('at hang');
  leaving.destroy();
  await until('the host has seen the client leave', async () => (await admin.app('shop'))?.inFlight === 0);
  sandbox.open('hang');
  await host.command.kill('SIGTERM');

  const text = readFileSync(join(sandbox.home, 'logs/@access.v1.jsonl'), 'utf8');
  expect(text).not.toContain('secret');
  expect(JSON.parse(`[${text.trim().split('\n')}]`)).toMatchObject([
    { client: '127.0.0.1', method: 'GET', path: '/shop/a', status: 200, complete: true, app: 'shop' },
    { method: 'POST', path: '/blog/b', status: 200, complete: true, app: 'blog' },
    { path: '/nothing', status: 404, complete: true, app: null },
    { path: '/blog/c', status: 503, complete: true, app: 'blog' },
    { path: '/shop/hang', status: 499, complete: false, app: 'shop' },
  ]);
});
