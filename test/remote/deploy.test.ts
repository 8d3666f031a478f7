import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { type AddressInfo, connect, createServer as createRelay } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { type Files, freePort, LONG, test, until } from '../support/index.ts';
import { BEARER, remoteHost, shop } from './remote-host.ts';

const manyFiles = (count: number, content: (at: number) => string | Buffer): Files =>
  Object.fromEntries(Array.from({ length: count }, (_, at) => [`assets/${at}`, content(at)]));

/** A line to the admin port that counts connections, and cuts each after `limit` bytes. */
async function relayTo(port: number, limit = Infinity) {
  const relay = { url: '', connections: 0 };
  const server = createRelay((near) => {
    relay.connections++;
    const far = connect(port, '127.0.0.1');
    near.on('error', () => far.destroy()).pipe(far);
    far.on('error', () => near.destroy()).pipe(near);
    near.on('data', () => near.bytesRead > limit && near.destroy() && far.end());
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return Object.assign(relay, { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}` });
}

test('a remote deploy sends only what the host lacks, in few requests', LONG, async ({ sandbox }) => {
  const { host, port, socket } = await remoteHost(sandbox);
  const relay = await relayTo(port);
  sandbox.env.HOTBERTH_REMOTE = relay.url;
  const files = { ...manyFiles(1100, (at) => `file ${at}`), empty: '' };
  expect((await sandbox.run('deploy', sandbox.app(shop('1', files)))).stderr).toContain('lacks 1103 of 1103 files');
  expect(relay.connections).toBe(6);
  expect((await host.ask('/assets/1099')).body).toBe('file 1099');

  const folder = sandbox.app(shop('2'));
  expect((await sandbox.run('deploy', folder)).stderr).toContain('lacks 2 of 1103 files');
  expect((await host.ask('/')).body).toBe('2');
  expect((await socket.change('deploy', { apps: [{ source: folder }] })).changed).toBe(false);
  await sandbox.run('rollback');
  expect((await host.ask('/')).body).toBe('1');
  expect((await sandbox.run('logs')).stdout).toContain('Deployed shop 2');
});

test('an interrupted upload changes nothing, and the next one resumes it', async ({ sandbox }) => {
  const { host, port, url, socket } = await remoteHost(sandbox);
  await socket.deploy(shop('1'));
  const folder = sandbox.app(
    shop(
      '2',
      manyFiles(20, () => randomBytes(200_000)),
    ),
  );
  const cut = await sandbox.attempt('deploy', folder, '--remote', (await relayTo(port, 3_000_000)).url);
  expect(cut).toMatchObject({ code: 1, stderr: expect.stringContaining('lacks 22 of 22') });
  expect([(await socket.status()).generation, (await host.ask('/')).body]).toEqual([1, '1']);
  // Each change is followed by a clean-up, which must spare what has arrived.
  await socket.change('restart', { name: 'shop' });
  const { stderr } = await sandbox.run('deploy', folder, '--remote', url);
  expect(Number(/lacks (\d+) of 22/.exec(stderr)?.[1])).toBeLessThan(15);
  expect((await host.ask('/')).body).toBe('2');
});

test('of two racing conditional deploys exactly one is made', async ({ sandbox }) => {
  const { url, socket } = await remoteHost(sandbox);
  const deploy = (name: string) => {
    const folder = sandbox.app({ ...shop('1', {}, { ready: false }), name });
    return sandbox.attempt('deploy', folder, '--bind', `/${name}/*`, '--remote', url, '--if-generation', '0', '--json');
  };
  const outcomes = await Promise.all([deploy('a'), deploy('b')]);
  const ends = outcomes.map(({ code, stdout }) => [code, JSON.parse(stdout).error?.code]).sort();
  expect(ends).toEqual([
    [0, undefined],
    [1, 'GENERATION_MOVED'],
  ]);
  const { generation, apps } = await socket.status();
  expect([generation, apps.map(({ name }) => name)]).toEqual([1, [outcomes[0].code === 0 ? 'a' : 'b']]);
});

test('persistent data stays where it is, a URL is fetched by the host, and an archive is refused', async ({
  sandbox,
}) => {
  const { url, host } = await remoteHost(sandbox);
  sandbox.env.HOTBERTH_REMOTE = url;
  const folder = sandbox.app(shop('1', { 'uploads/mine': 'private' }, { persist: ['uploads'] }));
  expect((await sandbox.run('deploy', folder)).stderr).toContain('"persist" is not uploaded: uploads');
  expect(readdirSync(join((await host.json('/env')).HOTBERTH_DATA_DIR, 'uploads'))).toEqual([]);

  const archive = join(sandbox.dir, 'shop.tgz');
  await sandbox.run('pack', sandbox.app(shop('2')), '--output', archive);
  expect(await sandbox.attempt('deploy', archive)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('not a folder'),
  });
  const files = createServer((_, response) => response.end(readFileSync(archive)));
  await once(files.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void files.close());
  await sandbox.run('deploy', `http://127.0.0.1:${(files.address() as AddressInfo).port}/shop.tgz`);
  expect((await host.ask('/')).body).toBe('2');
});

test('malformed uploads and refused deploys leave nothing behind', async ({ sandbox }) => {
  const { admin, socket, url } = await remoteHost(sandbox);
  const name = 'a'.repeat(64);
  for (const [route, body, message] of [
    ['blobs', '../x 1\nx', 'NAME SIZE'],
    ['blobs', `${name} 5\nab`, 'in the middle'],
    ['blobs', `${name} 2\nab`, 'has the SHA-256'],
    ['bundles', '{}', 'not one that Hotberth wrote'],
  ]) {
    const answer = await admin.ask(`/v1/${route}`, { method: 'POST', headers: BEARER, body });
    expect(answer).toMatchObject({ status: 400, body: expect.stringContaining(message) });
  }
  expect(readdirSync(join(sandbox.home, 'blobs'))).toEqual([]);
  await expect(socket.change('deploy', { apps: [{ name: 'shop', bundle: name }] })).rejects.toThrow('Upload it');

  await socket.deploy(shop('1'));
  const clash = await sandbox.attempt(
    'deploy',
    sandbox.app({ ...shop('1'), name: 'other' }),
    '--remote',
    url,
    '--json',
  );
  expect(JSON.parse(clash.stdout).error.code).toBe('BINDING_CONFLICT');
  expect(existsSync(join(sandbox.home, 'releases', 'shop@1'))).toBe(true);
  await until('its tree is gone', () => !existsSync(join(sandbox.home, 'releases', 'other@2')));
});

test('a wrong URL or token is explained', async ({ sandbox }) => {
  const { url, host } = await remoteHost(sandbox);
  const refusal = async (...args: string[]) => {
    const { code, stderr } = await sandbox.attempt(...args);
    return `${code} ${stderr}`;
  };
  expect(await refusal('status', '--remote', `http://127.0.0.1:${host.port}`)).toMatch(/^1 .*is not the admin API/);
  expect(await refusal('status', '--remote', `http://127.0.0.1:${await freePort()}`)).toMatch(/^1 .*--admin-port/);
  expect(await refusal('status', '--remote', url.replace('http', 'https'))).toMatch(/^1 .*use http:/);
  expect(await refusal('status', '--remote', url.replace('//', '//me:secret@'))).toMatch(/^2 (?!.*secret)/);
  expect(await refusal('serve', '--port', '0', '--remote', url)).toMatch(/^2 .*on this machine/);
  sandbox.env.HOTBERTH_ADMIN_TOKEN = 'x'.repeat(32);
  expect(await refusal('status', '--remote', url)).toMatch(/^1 .*token is wrong/);
  sandbox.env.HOTBERTH_ADMIN_TOKEN = '';
  expect(await refusal('status', '--remote', url)).toMatch(/^1 .*--token-file/);
  sandbox.env.HOTBERTH_REMOTE = url;
  await sandbox.run('status', '--home', sandbox.home);
});
