import { once } from 'node:events';
import { createServer, type RequestListener } from 'node:http';
import { createServer as createTcpServer } from 'node:net';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it, onTestFinished } from 'vitest';
import { HttpClient, HttpRequest } from '../../src/http/public.ts';
import { AsyncRequestHandler, HeaderFields, sendRequest } from '../../src/index.ts';
import { boom, coded, Handler } from '../core/kernel.ts';
import { useServer } from '../http/served.ts';
import { Client, freePort, listen, steady, until } from '../support/index.ts';

const { kernel, listen: serve } = useServer();
const MIB = Buffer.alloc(1024 * 1024);

async function upstream(listener?: RequestListener) {
  const server = createServer({ keepAliveTimeout: 600_000 }, listener);
  onTestFinished(() => server.close().closeAllConnections());
  return { server, origin: `http://127.0.0.1:${await listen(server)}`, next: () => once(server, 'request') };
}

function useClient(options = {}) {
  const client = new HttpClient(options);
  kernel.serve(new Handler(), client);
  client.release();
}

const outbound = (uri, options = {}) => new HttpRequest(kernel.driver, uri, { isServerRequest: false, ...options });

it('carries a child request to the upstream that its URI names, and the response back', async () => {
  const { origin } = await upstream(async (request, response) => {
    response.writeHead(201, 'Made', ['Set-Cookie', 'a=1', 'Set-Cookie', 'b=2', 'X-Name', 'caf\xe9']);
    response.end(Buffer.from(`${request.method} ${request.url} ${await text(request)}`));
  });
  const parent = new AsyncRequestHandler((request, content) =>
    sendRequest(new HttpRequest(request, `${origin}/a?b`, { method: 'PUT' }), content),
  );
  const outside = new HttpClient();
  kernel.serve(parent, outside);
  outside.release();
  const client = new Client((await serve(null)).server.port);
  expect(await client.ask('/', { method: 'POST', body: 'hi' })).toMatchObject({
    status: 201,
    headers: { 'set-cookie': ['a=1', 'b=2'], 'x-name': 'caf\xe9' },
    body: 'PUT /a?b hi',
  });
});

it('drops hop-by-hop headers both ways, and sends no body with a GET', async () => {
  const { origin, next } = await upstream((_request, response) => {
    response.writeHead(200, { Connection: 'x-hop', 'X-Hop': '1', 'Proxy-Authenticate': 'x', 'X-Kept': '1' }).end();
  });
  useClient();
  const sent = { Connection: 'close, X-Hop', 'X-Hop': '1', TE: 'x', Upgrade: 'x', Host: 'other', 'X-Kept': '1' };
  const headers = new HeaderFields(sent);
  const [[seen], answer] = await Promise.all([next(), sendRequest(outbound(origin, { headers }))]);
  expect(seen.headers).toEqual({ host: new URL(origin).host, connection: 'keep-alive', 'x-kept': '1' });
  expect(answer.headers.names().filter((name) => name !== 'date')).toEqual(['x-kept']);
  expect(headers.size).toBe(6);
});

it('takes its origins in turn, and passes over one that refuses, with the content whole', async () => {
  const named = (name) => upstream(async (request, response) => response.end(name + (await text(request))));
  useClient({
    origins: [(await named('a')).origin, (await named('b')).origin, `http://127.0.0.1:${await freePort()}`],
  });
  const answers = [];
  for (let turn = 0; turn < 3; turn++) {
    answers.push(await (await sendRequest(outbound('http://pool/', { method: 'POST' }), ['1', '2'])).content.text());
  }
  expect(answers).toEqual(['a12', 'b12', 'a12']);
});

it('answers 502 if the upstream is unreachable or hangs up', async () => {
  useClient();
  const { origin } = await upstream((request) => request.socket.destroy());
  for (const uri of [origin, `http://127.0.0.1:${await freePort()}`]) {
    expect((await sendRequest(outbound(uri))).response).toMatchObject({ status: 502, error: coded('UPSTREAM_FAILED') });
  }
});

it('answers 504 by its own timeout', async () => {
  useClient({ timeout: 20 });
  expect((await sendRequest(outbound((await upstream()).origin))).status).toBe(504);
});

it.each([
  [504, () => kernel.timer.advance(100)],
  [499, (request) => request.cancel()],
])('answers %i and hangs up when the request times out or is cancelled', async (status, end) => {
  useClient();
  const { origin, next } = await upstream();
  const request = Object.assign(outbound(origin), { timeout: 100 });
  const answer = sendRequest(request);
  const [, response] = await next();
  end(request);
  await once(response, 'close');
  expect((await answer).status).toBe(status);
});

it('answers 503 past maxRequests', async () => {
  useClient({ maxRequests: 1 });
  const { origin } = await upstream((_request, response) => response.end());
  const answers = await Promise.all([sendRequest(outbound(origin)), sendRequest(outbound(origin))]);
  expect(answers.map(({ status }) => status)).toEqual([200, 503]);
});

it.each([{}, { 'content-length': '9' }])('leaves a cut response cut, with the headers %j', async (headers) => {
  const { origin, next } = await upstream((_request, response) => response.writeHead(200, headers).write('part'));
  const client = new Client((await serve(new HttpClient({ origins: [origin] }))).server.port);
  const [[, response], received] = await Promise.all([next(), client.open('/')]);
  response.destroy();
  await expect(text(received)).rejects.toThrow('aborted');
});

it('leaves a cut upload cut', async () => {
  useClient();
  const { origin, next } = await upstream();
  const arrived = next();
  async function* failing() {
    yield 'part';
    await arrived;
    throw boom;
  }
  const received = arrived.then(([request]) => text(request));
  const answer = sendRequest(outbound(origin, { method: 'POST' }), failing());
  await expect(received).rejects.toThrow('aborted');
  expect((await answer).status).toBe(502);
});

it('sends the head of a silent stream at once, and hangs up when its client leaves', async () => {
  const { origin, next } = await upstream((_request, response) => response.flushHeaders());
  const client = new Client((await serve(new HttpClient({ origins: [origin] }))).server.port);
  const [[, response], received] = await Promise.all([next(), client.open('/')]);
  expect(received.statusCode).toBe(200);
  received.destroy();
  await once(response, 'close');
});

it('holds back an upload and a download until the other end reads', async () => {
  useClient();
  const { origin, next } = await upstream();
  const sent = { up: 0, down: 0 };
  function* source(way) {
    for (; sent[way] < 64; sent[way]++) yield MIB;
  }
  const sizeOf = (stream) => stream.reduce((size, chunk) => size + chunk.length, 0);
  const answer = sendRequest(outbound(origin, { method: 'POST' }), source('up'));
  const [request, response] = await next();
  expect(await steady('the upload', () => sent.up)).toBeLessThan(32);
  expect(await sizeOf(request)).toBe(64 * MIB.length);
  Readable.from(source('down'), { objectMode: false }).pipe(response);
  expect(await steady('the download', () => sent.down)).toBeLessThan(32);
  expect(await sizeOf((await answer).content.toStream())).toBe(64 * MIB.length);
});

it.each(['', 'Content-Length: 100000\r\n'])('gives a slow reader all of a closed connection %j', async (length) => {
  useClient();
  const server = createTcpServer((socket) =>
    socket.once('data', () =>
      socket.end(`HTTP/1.1 200 OK\r\nConnection: close\r\n${length}\r\n${'x'.repeat(100_000)}`),
    ),
  );
  onTestFinished(() => void server.close());
  let size = 0;
  for await (const chunk of (await sendRequest(outbound(`http://127.0.0.1:${await listen(server)}`))).content) {
    size += chunk.length;
    await sleep(20);
  }
  expect(size).toBe(100_000);
});

it('keeps its connections across containers, and closes them with the last', async () => {
  const { server, origin } = await upstream((_request, response) => response.end('ok'));
  const sockets = [];
  server.on('connection', (socket) => sockets.push(socket));
  const client = new HttpClient();
  kernel.serve(new Handler(), client);
  client.release();
  await (await sendRequest(outbound(origin))).content.text();
  kernel.serve(new Handler(), client);
  await (await sendRequest(outbound(origin))).content.text();
  expect(sockets[0].destroyed).toBe(false);
  kernel.driver.activateContainer(null);
  await until('the pool is closed', () => sockets.every((socket) => socket.destroyed));
});

it('does not let the Host header of a caller choose the upstream', async () => {
  const client = new Client((await serve(new HttpClient())).server.port);
  expect((await client.ask()).status).toBe(500);
  expect(kernel.takeFaults()).toMatchObject([{ error: coded('ILLEGAL_STATE') }]);
});

it.each([[[]], [['localhost:80']], [['http://localhost/path']], [['http://user:secret@localhost']]])(
  'refuses the origins %j',
  (origins) => {
    expect(() => new HttpClient({ origins })).toThrow(coded('ILLEGAL_ARGUMENT'));
  },
);
