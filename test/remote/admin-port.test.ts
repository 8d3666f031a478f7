import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync, writeFileSync } from 'node:fs';
import { connect, type Socket } from 'node:net';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { expect } from 'vitest';
import { MAX_CONNECTIONS } from '../../src/host/admin/protocol.ts';
import {
  AUTHENTICATION_TIMEOUT,
  MAX_UNAUTHENTICATED,
  UnauthenticatedConnections,
} from '../../src/host/admin/unauthenticated.ts';
import { filesHolding, freePort, test, until } from '../support/index.ts';
import { BEARER, remoteHost, shop, TOKEN } from './remote-host.ts';

test('the admin port does not open without a good token, or on a public port', async ({ sandbox }) => {
  const serve = (...flags: string[]) => sandbox.attempt('serve', '--port', '0', '--admin-port', '0', ...flags);
  expect(await serve()).toMatchObject({ code: 1, stderr: expect.stringContaining('openssl rand -hex 32') });
  sandbox.env.HOTBERTH_ADMIN_TOKEN = 'tooshortatoken';
  const { code, output } = await serve();
  expect([code, output.includes('32 to 512'), output.includes('tooshortatoken')]).toEqual([1, true, false]);
  sandbox.env.HOTBERTH_ADMIN_TOKEN = TOKEN;
  expect(await serve('--admin-tls')).toMatchObject({ code: 2, stderr: expect.stringContaining('--tls-cert') });
  const port = `${await freePort()}`;
  const shared = await serve('--port', port, '--admin-port', port);
  expect(shared).toMatchObject({ code: 1, stderr: expect.stringContaining('apps are served on that port') });
});

test('only the token opens the API, and only from its own site', async ({ sandbox }) => {
  const { admin, url, host } = await remoteHost(sandbox, '--admin-allow-host', 'Ops.Example');
  const cases: [Record<string, string>, number][] = [
    [BEARER, 200],
    [{}, 401],
    [{ authorization: `Bearer ${TOKEN}0` }, 401],
    [{ authorization: `Basic ${TOKEN}` }, 401],
    [{ cookie: `token=${TOKEN}` }, 401],
    [{ ...BEARER, origin: url, 'sec-fetch-site': 'same-origin' }, 200],
    [{ ...BEARER, origin: `http://127.0.0.1:${host.port}` }, 403],
    [{ ...BEARER, origin: 'null' }, 403],
    [{ ...BEARER, 'sec-fetch-site': 'same-site' }, 403],
    [{ ...BEARER, 'sec-fetch-site': 'cross-site' }, 403],
    [{ ...BEARER, host: 'localhost:1' }, 200],
    [{ ...BEARER, host: '[::1]:1' }, 200],
    [{ ...BEARER, host: 'ops.example', origin: 'https://ops.example' }, 200],
    [{ ...BEARER, host: 'other.example', origin: 'http://other.example' }, 403],
    [{ ...BEARER, host: '127.0.0.1.other.example' }, 403],
  ];
  for (const [headers, status] of cases) {
    const answer = await admin.ask('/v1/status', { headers });
    expect([headers, answer.status]).toEqual([headers, status]);
    expect(Object.keys(answer.headers).filter((name) => /cookie|access-control/.test(name))).toEqual([]);
    expect(answer.headers['content-security-policy']).toMatch(/default-src 'self'.*frame-ancestors 'none'/);
  }
  expect((await admin.ask('/')).headers).toMatchObject({
    'content-type': 'text/html; charset=utf-8',
    'x-content-type-options': 'nosniff',
  });
  expect((await admin.ask('/', { headers: { host: 'other.example' } })).status).toBe(403);
  expect((await admin.ask('/v1/stop', { method: 'POST' })).status).toBe(401);
  expect((await admin.ask('/../package.json')).status).toBe(401);
  expect((await admin.ask('/../package.json', { headers: BEARER })).status).toBe(404);
  expect((await host.ask('/v1/status', { headers: BEARER })).status).toBe(404);
});

test('the token reaches no app, log or stored file', async ({ sandbox }) => {
  const { host, socket, url } = await remoteHost(sandbox);
  for (const isolation of ['process', 'inline']) {
    await socket.deploy(shop(isolation, {}, { isolation }));
    const env = await host.json('/env');
    expect([env.HOTBERTH_APP, JSON.stringify(env).includes(TOKEN)]).toEqual(['shop', false]);
  }
  expect((await socket.status()).host.adminUrl).toBe(url);
  await host.command.kill('SIGTERM');
  expect([host.command.output.includes(TOKEN), filesHolding(sandbox.home, TOKEN)]).toEqual([false, []]);
});

test('idle connections shut out neither the socket nor the holder of the token', async ({ sandbox }) => {
  const { admin, port, socket, host } = await remoteHost(sandbox);
  const idle: Socket[] = [];
  while (idle.length < MAX_CONNECTIONS + MAX_UNAUTHENTICATED + 10) {
    const stranger = connect(port, '127.0.0.1').on('error', () => {});
    idle.push(stranger.resume());
    await once(stranger, 'connect');
  }
  expect((await socket.status()).generation).toBe(0);
  expect((await admin.ask('/v1/status', { headers: BEARER })).status).toBe(200);
  await until('the oldest are closed', () => idle.filter(({ closed }) => !closed).length <= MAX_UNAUTHENTICATED);
  expect((await host.command.kill('SIGTERM')).code).toBe(0);
});

test('a connection that shows no token in time is closed, and one that does stays', () => {
  const due = new Map<() => void, number>();
  const schedule = (delay: number, task: () => void) => {
    due.set(task, delay);
    return () => void due.delete(task);
  };
  const strangers = new UnauthenticatedConnections({ now: () => 0, schedule });
  const peer = (remotePort: number) => Object.assign(new PassThrough(), { remotePort }) as unknown as Socket;
  const [slow, known] = [peer(1), peer(2)];
  strangers.add(slow);
  strangers.add(known);
  strangers.admit(known);
  expect([...due.values()]).toEqual([AUTHENTICATION_TIMEOUT]);
  for (const task of due.keys()) task();
  expect([slow.destroyed, known.destroyed]).toEqual([true, false]);
});

test('--admin-tls serves the certificate, and then its renewal', async ({ sandbox }) => {
  const [cert, key, authority, tokenFile] = ['crt', 'key', 'ca', 'token'].map((name) => join(sandbox.dir, name));
  const issue = () => {
    const args = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=test'.split(' ');
    const rest = ['-addext', 'subjectAltName=IP:127.0.0.1', '-out', cert, '-keyout', key];
    execFileSync('openssl', [...args, ...rest], { stdio: 'ignore' });
    copyFileSync(cert, authority);
  };
  issue();
  writeFileSync(tokenFile, Buffer.from(`\ufeff${TOKEN}\r\n`, 'utf16le'));
  const tls = ['--admin-tls', '--tls-cert', cert, '--tls-key', key];
  const command = sandbox.start('serve', '--port', '0', '--admin-port', '0', '--admin-token-file', tokenFile, ...tls);
  const [, url] = await command.prints(/admin API are at (https:\S+)/);
  const status = () => sandbox.attempt('status', '--remote', url, '--token-file', tokenFile);
  expect(await status()).toMatchObject({ code: 1, stderr: expect.stringContaining('NODE_EXTRA_CA_CERTS') });
  sandbox.env.NODE_EXTRA_CA_CERTS = authority;
  expect((await status()).code).toBe(0);
  issue();
  await command.prints(/Admin port: Loaded the renewed/);
  expect((await status()).code).toBe(0);
  await sandbox.run('stop', '--remote', url, '--token-file', tokenFile);
  expect((await command.outcome).code).toBe(0);
});
