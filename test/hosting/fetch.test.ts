import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { eventually, type Host, RawClient, Sandbox, VARIANTS } from '../support/index.ts';

const values = ({ headers }, name) =>
  headers.filter((line) => line.toLowerCase().startsWith(`${name}:`)).map((line) => line.slice(name.length + 2));

describe.for(VARIANTS.filter(({ model }) => model === 'fetch'))('a fetch app in $isolation isolation', (variant) => {
  let sandbox: Sandbox;
  let host: Host;
  let client: RawClient;
  const seen = async () => JSON.parse((await client.response()).body);
  const expectReusable = async () => expect((await client.request('GET /sized').response()).body).toBe('sized');

  beforeAll(async () => {
    sandbox = new Sandbox();
    const files = { 'index.mjs': readFileSync(join(import.meta.dirname, 'apps/mirror-fetch.mjs')) };
    host = await sandbox.serve(sandbox.app({ files, settings: { isolation: variant.isolation } }));
  });
  beforeEach(() => {
    client = new RawClient(host.port);
  });
  afterEach(() => client.close());
  afterAll(() => sandbox.close());

  test('gets a standard Request with the client’s Host and headers, and no others', async () => {
    client.request('GET /a?b=c', 'x-ODD: a', 'Cookie: a=1', 'X-Odd: b', 'Cookie: b=2');
    expect(await seen()).toEqual({
      method: 'GET',
      url: 'http://shop.example:81/a?b=c',
      headers: { host: 'Shop.Example:81', 'x-odd': 'a, b', cookie: 'a=1; b=2' },
      body: null,
      real: true,
    });
  });

  test.for(['//a//b', '/a%2Fb/%7euser/%E2%82%AC;v=1?q=%20+%26&q=', '/%zz'])(
    'gets the target %s as sent',
    async (target) => {
      client.request(`GET ${target}`);
      expect((await seen()).url).toBe(`http://shop.example:81${target}`);
    },
  );

  test('can clone and copy its request, and read a form from it', async () => {
    expect((await client.request('POST /copy', 'Content-Length: 2').write('hi').response()).body).toBe('hi hi');
    client.request('POST /form', 'Content-Type: application/x-www-form-urlencoded', 'Content-Length: 5').write('a=b+c');
    expect(await seen()).toEqual({ a: 'b c' });
  });

  test('sends each cookie on a line of its own', async () => {
    const response = await client.request('GET /cookies').response();
    expect(values(response, 'set-cookie')).toEqual(['a=1; Expires=Wed, 21 Oct 2099 07:28:00 GMT', 'b=2']);
    expect(values(response, 'x-latin')).toEqual(['caf\xe9']);
  });

  test('chooses its status text, or gets the usual one', async () => {
    expect((await client.request('GET /teapot').response()).line).toBe('HTTP/1.1 418 Short And Stout');
    const redirect = await client.request('GET /redirect').response();
    expect(redirect.line).toBe('HTTP/1.1 307 Temporary Redirect');
    expect(values(redirect, 'location')).toEqual(['http://shop.example:81/elsewhere']);
  });

  test('sends a string as UTF-8 text', async () => {
    expect(await host.ask('/text')).toMatchObject({
      body: 'Zoë',
      headers: { 'content-type': 'text/plain;charset=UTF-8' },
    });
  });

  test('sends no body for HEAD, 204 and 304', async () => {
    expect(values(await client.request('HEAD /sized').head(), 'content-length')).toEqual(['5']);
    const empty = await client.request('GET /204').head();
    expect([empty.status, values(empty, 'transfer-encoding'), values(empty, 'content-length')]).toEqual([204, [], []]);
    expect(values(await client.request('GET /304').head(), 'etag')).toEqual(['"a"']);
    await expectReusable();
  });

  test('gets the body of a client that waits for 100 Continue', async () => {
    expect((await client.request('POST /', 'Expect: 100-continue', 'Content-Length: 4').head()).status).toBe(100);
    client.write('data');
    expect((await seen()).body).toBe('data');
  });

  test('has an unknown expectation refused for it', async () => {
    expect((await client.request('GET /', 'Expect: miracles').response()).status).toBe(417);
  });

  test('has its headers and each chunk sent at once', async () => {
    await client.request('GET /flush').head();
    await host.text('/release');
    expect(await client.chunk()).toBe('first');
    await host.text('/release');
    expect(await client.chunk()).toBe('');
  });

  test('streams binary data back while it still comes in', async () => {
    const bytes = Buffer.from(Array.from({ length: 2 ** 20 }, (_, n) => n % 256)).toString('latin1');
    const head = await client
      .request('PUT /echo', `Content-Length: ${bytes.length + 4}`)
      .write('ping')
      .head();
    expect(await client.chunk()).toBe('ping');
    expect((await client.write(bytes).content(head)).body === bytes).toBe(true);
  });

  test('has a compressed body passed on untouched', async () => {
    const response = await client.request('GET /gzip').response();
    expect(values(response, 'content-encoding')).toEqual(['gzip']);
    expect(gunzipSync(Buffer.from(response.body, 'latin1')).toString()).toBe('squeezed');
  });

  test('serves HTTP/1.0 without a Host, and without chunks', async () => {
    const response = await client.write('GET /a HTTP/1.0\r\n\r\n').response();
    expect(values(response, 'transfer-encoding')).toEqual([]);
    expect(JSON.parse(response.body).url).toBe(`http://127.0.0.1:${host.port}/a`);
    expect(await client.rest()).toBe('');
  });

  test('answers pipelined requests in order, then honours Connection: close', async () => {
    client.request('GET /slow').request('GET /sized', 'Connection: close');
    expect([(await client.response()).body, (await client.response()).body]).toEqual(['slow', 'sized']);
    expect(await client.rest()).toBe('');
  });

  test('can answer before it reads the body', async () => {
    expect((await client.request('POST /refuse', 'Content-Length: 200000').write('x').response()).status).toBe(413);
    client.write('x'.repeat(199_999));
    await expectReusable();
  });

  test('has the connection cut when its body fails, so that it does not look whole', async () => {
    await client.request('GET /break').head();
    expect(await client.chunk()).toBe('partial');
    await host.text('/release');
    expect(await client.rest()).toBe('');
  });

  test('gives a 500 when it throws or returns no Response, and only the log says why', async () => {
    const thrown = await client.request('GET /throw').response();
    expect(thrown.status).toBe(500);
    expect(thrown.body).not.toContain('private detail');
    expect((await host.ask('/nothing')).status).toBe(500);
    await eventually(async () => expect(await host.logs('app')).toContain('private detail'));
    expect((await host.app()).restarts).toBe(0);
  });
});
