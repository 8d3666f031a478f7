import { describe, expect, test } from 'vitest';
import { LazyResponse } from '../../src/http/fetch/lazy-response.ts';
import { unwrapRequests } from '../../src/http/fetch-unwrapping.ts';
import { FetchHandler } from '../../src/http/public.ts';
import { Handler } from '../core/kernel.ts';
import { echo, useServer } from './served.ts';

const { listen } = useServer();

async function observe(make: () => unknown) {
  try {
    const made = (await make()) as Response & Request;
    if (!made?.headers) return made;
    const { status, statusText, ok, method, url } = made;
    return [`${made}`, status, statusText, ok, method, url, [...made.headers], await made.text(), made.bodyUsed];
  } catch (error) {
    return (error as Error).name;
  }
}

describe('LazyResponse does as the native class does', () => {
  const Lazy = LazyResponse as unknown as typeof Response;

  test('for any body and init', async () => {
    const statuses = [204, 199, 600, 200.5, '201', null].map((status) => ({ status }));
    const headers = [
      { 'Content-Type': 'a/b' },
      { a: ' b ' },
      { a: 1 },
      { 'a b': 'c' },
      [['a', 'b']],
      new Headers({ a: 'b' }),
      null,
    ];
    const inits = [
      undefined,
      null,
      5,
      { statusText: 'Hi' },
      { statusText: 0 },
      ...statuses,
      ...headers.map((headers) => ({ headers })),
    ];
    for (const body of [undefined, null, '', 'é\ud800', 7, new Uint8Array([65])] as never[]) {
      for (const init of inits as never[]) {
        expect(await observe(() => new Lazy(body, init))).toEqual(await observe(() => new Response(body, init)));
        expect(await observe(() => Lazy.json(body, init))).toEqual(await observe(() => Response.json(body, init)));
      }
    }
  });

  test.each<(R: typeof Response) => unknown>([
    (R) => new (class extends R {})('a', { status: 201 }).clone(),
    (R) => [
      new R() instanceof class extends R {},
      new (class extends R {})() instanceof R,
      new Response() instanceof R,
    ],
    (R) => R.redirect('http://h/', 301),
    (R) => R.prototype.text.call(new Response('native')),
    (R) => new R('b', new R('a', { status: 404, headers: { a: 'b' } })),
    (R) => Reflect.construct(R, ['a', undefined, 'extra']),
    async (R) => {
      const response = new R('a');
      void response.body;
      response.headers.set('content-type', 'a/b');
      return [(await response.clone().blob()).type, (await response.blob()).type];
    },
  ])('when it is used (%#)', async (use) => {
    const expected = await observe(() => use(Response));
    expect(expected).not.toBe('TypeError');
    expect(await observe(() => use(Lazy))).toEqual(expected);
  });
});

test.each<(request: Request, global: typeof globalThis, url: string) => unknown>([
  (request) => request,
  (request) => request.clone(),
  (request, global) => [request instanceof global.Request, request.redirect, request.signal.aborted],
  (request, global) => new global.Request(request),
  (request, global) => new (class extends global.Request {})(request, { method: 'PUT' }),
  async (request, global, url) => (await global.fetch(new global.Request(url, request))).text(),
  async (request, global) => (await global.fetch(request)).text(),
  (request, global) => {
    const { headers } = request;
    void request.body;
    headers.set('late', 'yes');
    return new global.Request(request);
  },
])('LazyRequest does as a native request does (%#)', async (use) => {
  const global = { fetch } as typeof globalThis;
  unwrapRequests(global);
  const { client, server } = await listen(new Handler(echo));
  const seen: unknown[] = [];
  for (const lazy of [false, true]) {
    const app = async (request: Request) => {
      if (request.headers.has('sec-fetch-mode')) return new Response(await request.text());
      seen.push(await observe(() => use(request, global, server.url)));
      return new Response();
    };
    await listen(new FetchHandler({ fetch: app }, { lazy }));
    await client()
      .write(`POST /a HTTP/1.1\r\nHost: 127.0.0.1:${server.port}\r\nContent-Length: 2\r\n\r\nhi`)
      .response();
  }
  expect(seen[0]).not.toBe('TypeError');
  expect(seen).toEqual([seen[0], seen[0]]);
});
