import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { Client, RawClient, Sandbox, VARIANTS } from '../support/index.ts';

const EVERY_BYTE = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte)).toString('latin1');
const EXPECTING = ['Expect: 100-continue', 'Content-Length: 4'];

/** A conversation on one connection; `aside` makes a request on another. It asserts what plain Node does. */
type Script = (client: RawClient, aside: (path: string) => Promise<string>) => Promise<unknown>;

const seen = async (client: RawClient) => JSON.parse((await client.response()).body);

/** Asserts on a value and passes it on, so that a script can also give it for comparison. */
async function check<T>(value: T | Promise<T>, expected: object): Promise<T> {
  expect(await value).toMatchObject(expected);
  return value;
}

const target =
  (url: string): Script =>
  (client) =>
    check(seen(client.request(`GET ${url}`)), { url });

const unzipped =
  (path: string): Script =>
  async (client) => {
    const response = await client.request(`GET ${path}`, 'Accept-Encoding: gzip').response();
    const body = gunzipSync(Buffer.from(response.body, 'latin1')).toString();
    expect(body.endsWith('line 4999\n')).toBe(true);
    return { ...response, body };
  };

const continued: Script = async (client) => [
  await check(client.request('POST /', ...EXPECTING).head(), { status: 100 }),
  await check(client.write('data').response(), { status: 200, body: expect.stringContaining('"body":"data"') }),
];

const SCRIPTS: Record<string, Script> = {
  'the addresses of the connection': async (client) => {
    const socket = await seen(client.request('GET /socket'));
    const { localAddress: remoteAddress, localPort: remotePort, remotePort: localPort } = client.socket;
    expect(socket).toEqual({ remoteAddress, remotePort, remoteFamily: 'IPv4', localAddress: '127.0.0.1', localPort });
  },
  'the client as Express sees it': (client) =>
    check(seen(client.request('GET /site/who', 'X-Forwarded-For: 192.0.2.1')), { hostname: 'Shop.Example' }),
  'Host, and repeated and oddly cased request headers': (client) => {
    client.request('GET /', 'x-ODD: a', 'Cookie: a=1', 'X-Odd: b', 'Cookie: b=2', 'X-Empty:', 'X-Latin: caf\xe9');
    return check(seen(client), { headers: { host: 'Shop.Example:81', 'x-odd': 'a, b', cookie: 'a=1; b=2' } });
  },
  'repeated and oddly cased response headers, and Set-Cookie': (client) =>
    check(client.request('GET /headers').response(), {
      headers: expect.arrayContaining(['x-ODD-case: a', 'X-Twice: 2', 'Set-Cookie: b=2']),
    }),
  'status text': (client) => check(client.request('GET /teapot').response(), { line: 'HTTP/1.1 418 Short And Stout' }),
  HEAD: async (client) => [
    await check(client.request('HEAD /sized').head(), { headers: expect.arrayContaining(['Content-Length: 5']) }),
    await check(client.request('HEAD /teapot').head(), { status: 418 }),
    await check(client.request('GET /sized').response(), { body: 'sized' }),
  ],
  '204 and 304': async (client) => [
    await check(client.request('GET /204').response(), { status: 204 }),
    await check(client.request('GET /304').response(), { status: 304 }),
    await check(client.request('GET /sized').response(), { body: 'sized' }),
  ],
  'a POST without a body': (client) => check(seen(client.request('POST /')), { method: 'POST', body: '' }),
  'a GET with a body': (client) =>
    check(seen(client.request('GET /', 'Content-Length: 2').write('hi')), { body: 'hi' }),
  'an Expect that checkContinue accepts': continued,
  'an Expect that checkContinue refuses': (client) =>
    check(client.request('POST /refuse', ...EXPECTING).response(), { status: 413 }),
  'an unknown expectation': (client) => check(client.request('GET /', 'Expect: miracles').response(), { status: 417 }),
  'early hints': async (client, aside) => [
    await check(client.request('GET /hints').head(), { status: 103 }),
    await aside('/release'),
    await check(client.response(), { body: 'page' }),
  ],
  'request trailers': (client) => {
    client.request('POST /', 'Transfer-Encoding: chunked', 'Trailer: X-Sum').write('2\r\nab\r\n0\r\nX-Sum: 7\r\n\r\n');
    return check(seen(client), { body: 'ab', rawTrailers: ['X-Sum', '7'] });
  },
  'response trailers': (client) => check(client.request('GET /trailers').response(), { trailers: ['X-Sum: 42'] }),
  'ranges through express.static': async (client) => [
    await check(client.request('GET /site/public/a.txt', 'Range: bytes=2-4').response(), { status: 206, body: '234' }),
    await check(client.request('GET /site/public/a.txt').response(), { status: 200, body: '0123456789' }),
    await check(client.request('GET /site/public/a.txt', 'Range: bytes=50-').head(), { status: 416 }),
  ],
  'early flushes': async (client, aside) => {
    const head = await client.request('GET /flush').head();
    await aside('/release');
    expect(await client.chunk()).toBe('first');
    await aside('/release');
    return [head, await check(client.content(head), { body: 'last' })];
  },
  'binary bodies': (client) => {
    const body = EVERY_BYTE.repeat(4096);
    return check(client.request('PUT /echo', `Content-Length: ${body.length}`).write(body).response(), { body });
  },
  'a response that streams while the request does': async (client) => {
    const head = await client.request('POST /echo', 'Transfer-Encoding: chunked').write('4\r\nping\r\n').head();
    expect(await client.chunk()).toBe('ping');
    return [head, await check(client.write('4\r\npong\r\n0\r\n\r\n').content(head), { body: 'pong' })];
  },
  'HTTP/1.0 without a Host': async (client) => [
    await check(client.write('GET / HTTP/1.0\r\n\r\n').response(), { body: expect.stringContaining('"1.0"') }),
    await client.rest(),
  ],
  'HTTP/1.0 with keep-alive': async (client) => {
    const request = 'GET /sized HTTP/1.0\r\nConnection: keep-alive\r\n\r\n';
    return [await client.write(request).response(), await check(client.write(request).response(), { body: 'sized' })];
  },
  pipelining: async (client) => {
    client.request('GET /slow').request('POST /echo', 'Content-Length: 2').write('hi').request('GET /sized');
    const responses = [await client.response(), await client.response(), await client.response()];
    return check(responses, [{ body: 'slow' }, { body: 'hi' }, { body: 'sized' }]);
  },
  'Connection: close from the client': async (client) => [
    await check(client.request('GET /', 'Connection: close').response(), { status: 200 }),
    await client.rest(),
  ],
  'Connection: close from the app': async (client) => [
    await check(client.request('GET /goodbye').response(), { body: 'goodbye' }),
    await client.rest(),
  ],
  'a target with empty segments': target('//a//b'),
  'an encoded target': target('/a%2Fb/%7euser/%E2%82%AC;v=1?q=%20+%26&q=&?'),
  'a target that URL parsers would rewrite': target("/a|b/{c}/%zz?'d'=[e]"),
  'a target with an empty query': target('/a?'),
  'an answer before the body is read': async (client) => [
    await check(client.request('POST /refuse', 'Content-Length: 200000').write('x').response(), { status: 413 }),
    await check(client.write('x'.repeat(199_999)).request('GET /sized').response(), { body: 'sized' }),
  ],
  'res.destroy() in mid-body': async (client, aside) => {
    const head = await client.request('GET /destroy').head();
    expect(await client.chunk()).toBe('partial');
    await aside('/release');
    expect(await client.rest()).toBe('');
    return head;
  },
  'drain, finish and close of a large response': async (client, aside) => {
    expect((await client.request('GET /watch/large').response()).body.slice(4_000_000)).toBe('drained');
    return check(JSON.parse(await aside('/watched')), { events: ['drain', 'finish', 'close'], finished: true });
  },
  'close without finish when the client leaves': async (client, aside) => {
    await client.request('GET /watch/open').head();
    client.close();
    return check(JSON.parse(await aside('/watched')), { events: ['close'], finished: false });
  },
  'a pipeline through gzip': unzipped('/gzip'),
  'the compression middleware': unzipped('/site/compressed'),
};

/** Leaves out what must differ, which is the time and the idle limit, and the order among different headers. */
function comparable(transcript: unknown): unknown {
  const name = (header: string) => header.slice(0, header.indexOf(':')).toLowerCase();
  const tidy = (headers: string[]) =>
    headers
      .map((header) => (['date', 'keep-alive'].includes(name(header)) ? name(header) : header))
      .sort((a, b) => name(`${a}:`).localeCompare(name(`${b}:`)));
  return JSON.parse(
    JSON.stringify([transcript], (key, value) => (key === 'headers' && Array.isArray(value) ? tidy(value) : value)),
  );
}

async function play(script: Script, port: number): Promise<unknown> {
  // Only Linux answers on the whole loopback range.
  const client = new RawClient(port, process.platform === 'linux' ? '127.0.0.7' : undefined);
  try {
    return comparable(await script(client, (path) => new Client(port, { keepAlive: false }).text(path)));
  } finally {
    client.close();
  }
}

const APPS = [
  { kind: 'a server', env: {}, scripts: SCRIPTS },
  { kind: 'a server without checkContinue', env: { DEFAULT_EXPECT: '1' }, scripts: { 'an Expect': continued } },
];

describe.for(VARIANTS.filter(({ model }) => model === 'server'))('in $isolation isolation', ({ isolation }) => {
  describe.for(APPS)('$kind behaves as it does on its own', ({ env, scripts }) => {
    let sandbox: Sandbox;
    let direct: number;
    let hosted: number;

    beforeAll(async () => {
      sandbox = new Sandbox();
      Object.assign(sandbox.env, env, { PORT: '0' });
      const app = sandbox.app({
        dependencies: ['express', 'compression'],
        settings: { isolation },
        files: {
          'server.js': readFileSync(join(import.meta.dirname, 'apps/mirror.cjs')),
          'public/a.txt': '0123456789',
        },
      });
      direct = Number((await sandbox.spawn(process.execPath, ['server.js'], app).prints(/Listening on (\d+)\./))[1]);
      hosted = (await sandbox.serve(app)).port;
    });

    afterAll(() => sandbox.close());

    test.for(Object.keys(scripts))('for %s', async (name) => {
      const script = scripts[name];
      const expected = await play(script, direct);
      expect(await play(script, hosted)).toEqual(expected);
    });
  });
});
