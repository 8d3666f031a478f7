import { readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished } from 'vitest';
import { Client, listen, ROOT, type Sandbox, startLoad, test, until } from '../support/index.ts';

const EXAMPLE = join(ROOT, 'examples/gateway');

async function upstream(name: string) {
  const seen = { opened: 0, open: 0, headers: {} };
  const server = createServer({ keepAliveTimeout: 600_000 }, async (request, response) => {
    seen.headers = request.headers;
    response.end(`${name} ${await text(request)}`.trim());
  }).on('connection', (socket) => {
    seen.opened++;
    seen.open++;
    socket.on('close', () => seen.open--);
  });
  onTestFinished(() => void server.close());
  return { seen, origins: [`http://127.0.0.1:${await listen(server)}`] };
}

const config = (pools: object, routes: Record<string, string>) =>
  JSON.stringify({ pools, routes: Object.entries(routes).map(([path, pool]) => ({ path, pool })) }, null, 2);

function launch(sandbox: Sandbox, content: string | Buffer) {
  const file = join(sandbox.dir, 'routes.json');
  writeFileSync(file, content);
  Object.assign(sandbox.env, { ROUTES: file, PORT: '0' });
  return { file, command: sandbox.start('run', EXAMPLE) };
}

async function start(sandbox: Sandbox, content: string | Buffer) {
  const { file, command } = launch(sandbox, content);
  const port = Number((await command.prints(/Listening on \S+:(\d+)/))[1]);
  const client = new Client(port);
  onTestFinished(() => client.close());
  return { file, command, port, client };
}

test('loses no request while its file is saved in place, by rename, and after a delete', async ({ sandbox }) => {
  const pools = { v0: (await upstream('v0')).origins };
  const { file, command, port } = await start(sandbox, config(pools, { '/*': 'v0' }));
  const load = startLoad(port, 8);
  await load.reaches('v0');
  for (let version = 1; version <= 6; version++) {
    const name = `v${version}`;
    const content = config({ [name]: (await upstream(name)).origins }, { '/*': name });
    if (version % 3 === 0) rmSync(file);
    writeFileSync(version % 3 === 1 ? `${file}.new` : file, content);
    if (version % 3 === 1) renameSync(`${file}.new`, file);
    await load.reaches(name);
  }
  expect(await load.stop()).toMatchObject({ failures: [], connections: 8 });
  expect((await command.kill('SIGTERM')).code).toBe(0);
});

test('keeps the connections of an unchanged pool, and closes those of a dropped one', async ({ sandbox }) => {
  const [kept, dropped] = [await upstream('kept'), await upstream('dropped')];
  const before = config({ a: kept.origins, b: dropped.origins }, { '/a/*': 'a', '/b/*': 'b' });
  const { file, command, client } = await start(sandbox, before);
  expect([await client.text('/a/'), await client.text('/b/')]).toEqual(['kept', 'dropped']);
  writeFileSync(file, config({ a: kept.origins }, { '/new/*': 'a' }));
  await command.prints(/Routing \/new/);
  await until('the dropped pool is closed', () => dropped.seen.open === 0);
  const headers = { 'x-forwarded-for': 'forged', connection: 'keep-alive, x-forwarded-for' };
  expect((await client.ask('/new/', { headers })).body).toBe('kept');
  expect(kept.seen).toMatchObject({ opened: 1, headers: { 'x-forwarded-for': '127.0.0.1' } });
  expect((await client.ask('/b/')).status).toBe(404);
});

test('keeps the old routes while the file is bad, says why, and takes the next good one', async ({ sandbox }) => {
  const pools = { a: (await upstream('a')).origins };
  const { file, command, client } = await start(sandbox, config(pools, { '/*': 'a' }));
  for (const [content, complaint] of [
    ['{ "pools": ', /Keeping the old routes.*JSON/],
    [config(pools, { '/*': 'typo' }), /Route 1 names the pool "typo"/],
    [config({ a: ['localhost:3000'] }, { '/*': 'a' }), /Pool "a": Origin 1 must be/],
    ['{ "pool": {} }', /has "pool", but takes only/],
  ] as const) {
    writeFileSync(file, content);
    await command.prints(complaint);
    expect(await client.text()).toBe('a');
  }
  writeFileSync(file, Buffer.from(`\ufeff${config(pools, { '/x': 'a' }).replaceAll('\n', '\r\n')}`, 'utf16le'));
  await command.prints(/Routing \/x to a/);
  expect(await client.text('/x')).toBe('a');
});

test('starts with the file that it ships, and not with a bad one', async ({ sandbox }) => {
  const { command } = await start(sandbox, readFileSync(join(EXAMPLE, 'routes.json')));
  expect(command.output).toContain('Routing /blog/* to blog, /* to shop');
  await command.kill('SIGTERM');
  const refused = await launch(sandbox, '[]').command.outcome;
  expect(refused).toMatchObject({ code: 1, stderr: expect.stringContaining('must be an object') });
});
