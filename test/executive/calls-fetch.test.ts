import { AsyncLocalStorage } from 'node:async_hooks';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Request as KernelRequest } from '../../src/core/request.ts';
import { NodeServerHandler } from '../../src/http/node/node-server-handler.ts';
import { routeCalls } from '../../src/isolate/calls/internal-fetch.ts';
import { ManualTimer, TestDriver } from '../../src/testing/public.ts';
import { listen } from '../support/http.ts';

const BACK = 'http://back.internal';

/** One `node:http` app, reached by a call and by the native `fetch`. Each test ends with the leak check. */
async function setUp() {
  const seen: string[] = [];
  const app = async (req, res) => {
    const { pathname, searchParams } = new URL(req.url, BACK);
    const { 'content-type': type, 'content-length': length, authorization } = req.headers;
    seen.push(req.url);
    const body = await text(req).catch(() => '');
    if (pathname === '/hang') return;
    res.statusCode = Number(searchParams.get('status') ?? 200);
    res.setHeader('content-type', 'application/json').setHeader('set-cookie', ['a=1', 'b=2']);
    if (searchParams.has('to')) res.setHeader('location', searchParams.get('to') || req.url);
    if (pathname === '/large') res.end(Buffer.alloc(Number(searchParams.get('bytes'))));
    else
      res.end(JSON.stringify({ url: req.url, method: req.method, body, type, length: body && length, authorization }));
  };
  const timer = new ManualTimer();
  const driver = await TestDriver.start({ timer });
  const builder = driver.newContainerBuilder();
  const handler = new NodeServerHandler(createServer(app));
  builder.clientBindings().bind(`${BACK}/*`, handler);
  driver.activateContainer(builder);
  const server = createServer(app);
  const origin = `http://127.0.0.1:${await listen(server)}`;
  const fallback = vi.fn(async (..._: unknown[]) => new Response('elsewhere'));
  const global = { fetch: fallback as typeof fetch };
  const scope = new AsyncLocalStorage<KernelRequest>();
  routeCalls(global, ['back'], scope, driver);
  onTestFinished(async () => {
    server.close().closeAllConnections();
    handler.release();
    await driver.close();
  });
  return { call: global.fetch, origin, fallback, scope, driver, timer, seen };
}

const post = (body) => ({ method: 'POST', body });
const READERS = {
  text: (response) => response.text(),
  json: (response) => response.json(),
  bytes: async (response) => Buffer.from(await response.arrayBuffer()).toString(),
  blob: async (response) => (await response.blob()).type,
  stream: (response) => response.body && text(response.body),
  clone: async (response) => {
    const copy = response.clone();
    return [copy.url === response.url, copy.redirected, copy.type, await copy.text(), await response.text()];
  },
};

test.each([
  ['/a?b=c#d', {}],
  ['/a/../b/%2e/c', {}],
  ['/é x', { method: 'put', body: 'é', headers: [['Authorization', 'x']] }],
  ['/', { method: 'HEAD' }],
  ['/?status=204', {}],
  ['/?status=404', post(new Uint16Array([0x6968]))],
  ['/?status=302&to=/next', post('dropped')],
  ['/?status=303&to=/next', { method: 'PUT', body: 'dropped' }],
  ['/?status=307&to=/next', post('kept')],
  ['/?status=308&to=/next', post(new URLSearchParams({ a: 'b c' }))],
  ['/?status=301&to=/next', { redirect: 'manual' }],
  ['/?status=301&to=/next', { redirect: 'error' }],
  ['/?status=302&to=', {}],
  ['/', { method: 'GET', body: 'not allowed' }],
])('a call of %s with %j behaves as the native fetch does', async (path, init) => {
  const { call, origin } = await setUp();
  const observe = async (send, base, read) => {
    const response = await send(base + path, init).catch(({ name }) => name);
    if (typeof response === 'string') return response;
    const { status, statusText, ok, redirected, type, url, headers, bodyUsed } = response;
    const attempt = async (reader) => reader(response);
    return {
      ...{ status, statusText, ok, redirected, type, url: url.replace(base, ''), cookies: headers.getSetCookie() },
      isResponse: response instanceof Response,
      first: await attempt(read).catch(({ name }) => name),
      used: [bodyUsed, response.bodyUsed],
      second: await attempt(READERS.text).catch(({ name }) => name),
    };
  };
  for (const read of Object.values(READERS))
    expect(await observe(call, BACK, read)).toEqual(await observe(fetch, origin, read));
});

test('only the apps under "uses" are called, and credentials do not follow a redirect elsewhere', async () => {
  const { call, fallback } = await setUp();
  const others = ['http://other.internal/', 'https://back.internal/', `${BACK}.example/`, `${BACK}:81/`];
  for (const url of others) expect(await (await call(url)).text()).toBe('elsewhere');
  for (const input of ['http://BACK.internal:80', new URL(BACK), new Request(BACK)])
    expect(await (await call(input)).json()).toMatchObject({ url: '/' });
  await call(`${BACK}/?status=302&to=http://other.internal/`, { headers: { authorization: 'secret', accept: 'a' } });
  expect(fallback).toHaveBeenCalledTimes(others.length + 1);
  expect(fallback.mock.lastCall).toMatchObject(['http://other.internal/', { headers: [['accept', 'a']] }]);
});

test('a call rejects with the reason of its signal, and is never made for a cancelled request', async () => {
  const { call, seen, scope, driver } = await setUp();
  const controller = new AbortController();
  const hanging = call(new Request(`${BACK}/hang`, { signal: controller.signal }));
  await vi.waitUntil(() => seen.length > 0, 30_000);
  controller.abort(new Error('enough'));
  await expect(hanging).rejects.toThrow('enough');
  using parent = new KernelRequest(driver, 'http://front/');
  parent.cancel();
  await expect(scope.run(parent, () => call(`${BACK}/late`))).rejects.toMatchObject({ code: 'CANCELLED' });
  await call(`${BACK}/last`);
  expect(seen).toEqual(['/hang', '/last']);
});

test('a call that is cancelled while its body waits for a chunk holds nothing', async () => {
  const { call, seen, driver } = await setUp();
  const controller = new AbortController();
  const body = new ReadableStream({ start: (source) => source.enqueue(Buffer.from('only this')) });
  const calling = call(BACK, { ...post(body), duplex: 'half', signal: controller.signal } as RequestInit);
  await vi.waitUntil(() => seen.length > 0, 30_000);
  controller.abort();
  await expect(calling).rejects.toMatchObject({ name: 'AbortError' });
  await driver.activateContainer(driver.newContainerBuilder()).terminated;
});

test('a short response that nobody reads holds nothing, and can still be read later', async () => {
  const { call, driver } = await setUp();
  const response = await call(`${BACK}/large?bytes=200000`);
  await driver.activateContainer(driver.newContainerBuilder()).terminated;
  expect((await response.arrayBuffer()).byteLength).toBe(200_000);
});

test.each([false, true])('a long one is given up after 30 s (its body looked at: %s)', async (looks) => {
  const { call, driver, timer } = await setUp();
  const response = await call(`${BACK}/large?bytes=1000000`);
  if (looks) expect(response.body.locked).toBe(false);
  await vi.waitUntil(() => timer.pending > 0, 30_000);
  const { terminated } = driver.activateContainer(driver.newContainerBuilder());
  timer.advance(30_000);
  await terminated;
  await expect(response.text()).rejects.toThrow();
});
