import { expect, test } from 'vitest';
import type { HttpRequest } from '../../src/http/public.ts';
import { ReadableContentChannel } from '../../src/index.ts';
import { boom, bytes, coded, explode, Handler, Sink } from '../core/kernel.ts';
import { steady, until } from '../support/wait.ts';
import { answer, echo, open, useServer } from './served.ts';

const { kernel, listen } = useServer();

test('no container is a 503, no binding a 404, and a throw a 500 that keeps its message private', async () => {
  const client = (await listen(null)).client();
  expect((await client.request('GET /').response()).status).toBe(503);
  kernel.driver.activateContainer(kernel.driver.newContainerBuilder());
  expect((await client.request('GET /').response()).status).toBe(404);
  kernel.serve(new Handler(explode));
  expect(await client.request('GET /').response()).toMatchObject({
    status: 500,
    body: '500 Internal Server Error (Error)\n',
  });
  expect(kernel.takeFaults()).toMatchObject([{ error: boom }]);
});

test.each([
  ['/a/../b?q=/../', 'Shop.Example.:81', 'shop.example /b /b?q=/../'],
  ['//a//b', 'h', 'h /a/b //a//b'],
  ['http://other:1/x', 'h', 'other /x http://other:1/x'],
  ['*', '[::1]:80', '[::1] / *'],
  ['/', '', 'localhost / /'],
])('the target %s with Host %s is routed on the listening port', async (target, host, seen) => {
  const handler = new Handler((request, responder) =>
    answer(responder, `${request.uri.host} ${request.uri.path} ${(request as HttpRequest).target}`),
  );
  const { client, server } = await listen(handler);
  expect((await client().write(`OPTIONS ${target} HTTP/1.1\r\nHost: ${host}\r\n\r\n`).response()).body).toBe(seen);
  expect(handler.last.request.uri.port).toBe(server.port);
});

test.each([
  ['a Host with a path', 'GET / HTTP/1.1\r\nHost: a/b', 400],
  ['a Host with no possible port', 'GET / HTTP/1.1\r\nHost: a:99999', 400],
  ['two Hosts', 'GET / HTTP/1.1\r\nHost: a\r\nHost: b', 400],
  ['no Host', 'GET / HTTP/1.1', 400],
  ['another scheme', 'GET ftp://a/ HTTP/1.1\r\nHost: a', 400],
  ['a tunnel', 'CONNECT a:1 HTTP/1.1\r\nHost: a', 405],
  ['a huge head', `GET / HTTP/1.1\r\nHost: a\r\nX: ${'x'.repeat(66_000)}`, 431],
  ['a declared body over the limit', 'POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 11', 413],
])('%s is refused before any handler', async (_, head, status) => {
  const handler = new Handler();
  const { client } = await listen(handler, { maxBodySize: 10 });
  expect((await client().write(`${head}\r\n\r\n`).head()).status).toBe(status);
  expect(handler.calls).toEqual([]);
});

test('a request with no Host, and a connection past the limit, are reported as cuts', async () => {
  const cuts = [];
  const handler = new Handler((_, responder) => answer(responder, 'ok'));
  const { client } = await listen(handler, { maxConnections: 1, onCut: ({ reason }) => cuts.push(reason.code) });
  const first = client();
  await first.request('GET /').response();
  expect((await client().request('GET /').response()).status).toBe(503);
  expect((await first.write('GET / HTTP/1.1\r\n\r\n').head()).status).toBe(400);
  expect(cuts).toEqual(['OVERLOADED', 'BAD_HTTP']);
});

test.each([
  ['grows too large', 413, 'BODY_TOO_LARGE', 'b\r\nhello world\r\n'],
  ['stalls', 408, 'BODY_STALLED', ''],
])('a body that %s is answered with %i, and cut for the handler', async (_, status, code, sent) => {
  const sink = new Sink();
  const handler = new Handler((request, responder) => {
    request.onCancel(() => answer(responder, 'late'));
    return sink;
  });
  const client = (await listen(handler, { maxBodySize: 10, bodyTimeout: 50 })).client();
  client.request('POST /', 'Transfer-Encoding: chunked').write(sent);
  await until('the handler is called', () => handler.calls.length);
  if (!sent) kernel.timer.advance(50);
  expect((await client.response()).status).toBe(status);
  expect(await client.rest()).toBe('');
  expect(sink.events).toEqual([coded(code), '<close>']);
});

test('an upload that the client abandons is cut', async () => {
  const sink = new Sink();
  const client = (await listen(new Handler((_, responder) => answer(responder, '') ?? sink))).client();
  await client.request('POST /', 'Content-Length: 9').write('half').response();
  client.close();
  await until('the content ends', () => sink.events.includes('<close>'));
  expect(sink.events).toEqual(['half', coded('CANCELLED'), '<close>']);
});

test('a handler that answers at once still gets the whole body', async () => {
  const content = new ReadableContentChannel();
  const client = (await listen(new Handler((_, responder) => answer(responder, 'accepted') ?? content))).client();
  await client.request('POST /', 'Content-Length: 4').response();
  client.write('body');
  expect(await content.text()).toBe('body');
});

test('a body is found behind thousands of headers', async () => {
  const client = (await listen(new Handler(echo))).client();
  client.request('POST /', ...Array(3000).fill('a: b'), 'Content-Length: 4').write('body');
  expect((await client.response()).body).toBe('body');
});

test('an upload goes no faster than the handler reads', async () => {
  const size = 48 * 1024 * 1024;
  const content = new ReadableContentChannel();
  const client = (await listen(new Handler((_, responder) => answer(responder, '') ?? content))).client();
  client.request('POST /', `Content-Length: ${size}`).socket.write(Buffer.alloc(size));
  await steady('the upload', () => client.socket.writableLength);
  let received = 0;
  for await (const chunk of content) received += chunk.length;
  expect(received).toBe(size);
});

test('Expect is answered with 100 unless the handler has already refused', async () => {
  const { client } = await listen(
    new Handler((request, responder) =>
      request.uri.path === '/no' ? answer(responder, '', {}, 403) : echo(request, responder),
    ),
  );
  const headers = ['Expect: 100-continue', 'Content-Length: 2'];
  const welcome = client().request('POST /', ...headers);
  expect((await welcome.head()).status).toBe(100);
  expect((await welcome.write('hi').response()).body).toBe('hi');
  const refused = client().request('POST /no', ...headers);
  expect((await refused.response()).status).toBe(403);
  expect(await refused.rest()).toBe('');
});

test('pipelined requests are answered in order, and refused past the limit', async () => {
  const handler = new Handler();
  const client = (await listen(handler)).client();
  client.write('GET / HTTP/1.1\r\nHost: h\r\n\r\n'.repeat(257));
  await until('all are in', () => handler.calls.length >= 256);
  for (const [index, { responder }] of [...handler.calls.entries()].reverse()) answer(responder, `${index}`);
  for (let index = 0; index < 256; index++) expect((await client.response()).body).toBe(`${index}`);
  expect((await client.response()).status).toBe(503);
});

test.each([
  ['before the first write replaces the response', false, 500],
  ['after it changes nothing', true, 200],
])('a failure of the request content %s', async (_, writes, status) => {
  const handler = new Handler((_request, responder) => {
    const channel = open(responder);
    if (writes) channel.write(bytes('body'));
    return {
      write: explode,
      close(completion) {
        channel.close();
        completion?.completed();
      },
    };
  });
  const client = (await listen(handler)).client();
  expect((await client.request('POST /', 'Content-Length: 1').write('x').response()).status).toBe(status);
  expect(kernel.takeFaults()).toMatchObject([{ error: boom }]);
});
