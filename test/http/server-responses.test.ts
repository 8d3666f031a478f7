import { expect, test } from 'vitest';
import { HttpResponse } from '../../src/http/public.ts';
import { abortContent, HeaderFields } from '../../src/index.ts';
import { boom, bytes, Completion, Handler, turn } from '../core/kernel.ts';
import { steady, until } from '../support/wait.ts';
import { answer, open, produce, useServer } from './served.ts';

const { kernel, listen } = useServer();
const LARGE = 32 * 1024 * 1024;

async function pending(...requests: string[]) {
  const handler = new Handler();
  const { server, client: connect } = await listen(handler);
  const client = connect();
  for (const request of requests) client.request(request);
  await until('the handler is called', () => handler.calls.length === requests.length);
  return { server, connect, client, calls: handler.calls, responder: handler.last.responder };
}

test('a client that stops reading stalls the producer, which then resumes', async () => {
  const { client, responder } = await pending('GET /');
  client.socket.pause();
  const progress = produce(open(responder), LARGE);
  expect(await steady('the producer', () => progress.sent)).toBeLessThan(LARGE);
  client.socket.removeAllListeners('data').resume();
  await until('all is sent', () => progress.sent === LARGE);
});

test('a response that flushes its head and then ends its connection settles every write', async () => {
  const handler = new Handler();
  const client = (await listen(handler)).client().request('GET /', 'Connection: close');
  await until('the handler is called', () => handler.calls.length === 1);
  // As from the link: in the same turn of the event loop, the socket finishes before any immediate runs.
  await new Promise((resolve) => setTimeout(resolve));
  const channel = open(handler.last.responder);
  const settled: string[] = [];
  const noting = (name) => ({ completed: () => settled.push(name), failed: () => settled.push(`${name} failed`) });
  channel.write(bytes(''), noting('flush'));
  channel.write(bytes('page'), noting('page'));
  channel.close(noting('close'));
  expect((await client.response()).body).toBe('page');
  await client.rest();
  expect(settled).toEqual(['flush', 'page', 'close']);
});

test('when the client leaves, each unsent write and the close fail once', async () => {
  const { client, responder } = await pending('GET /');
  client.socket.pause();
  const channel = open(responder);
  const completions = [new Completion(), new Completion(), new Completion(), new Completion()];
  for (const completion of completions.slice(0, 3)) {
    channel.write(Buffer.alloc(LARGE / 2), completion);
    await turn();
  }
  channel.close(completions[3]);
  client.socket.resetAndDestroy();
  await until('the first is settled', () => completions[0]?.outcomes.length);
  await turn();
  expect(completions.map(({ outcomes }) => outcomes)).toEqual(Array(4).fill([expect.any(Error)]));
});

test.each([
  ['too long a length', { 'Content-Length': '9' }, 200, 502],
  ['too short a length', { 'Content-Length': '1' }, 200, 502],
  ['a length that is no number', { 'Content-Length': '0x4' }, 200, 500],
  ['two framings', { 'Content-Length': '4', 'Transfer-Encoding': 'chunked' }, 200, 500],
  ['a line break in a header', { 'Transfer-Encoding': 'chunked', X: 'a\r\nb' }, 200, 500],
  ['a line break and no content', { X: 'a\r\nb' }, 204, 500],
  ['an interim status', {}, 103, 500],
])('a response with %s is replaced, and the connection lives on', async (_, headers, status, replaced) => {
  const handler = new Handler(({ uri }, responder) =>
    uri.path === '/' ? answer(responder, 'body', headers, status) : answer(responder, 'next'),
  );
  const client = (await listen(handler)).client();
  expect(await client.request('GET /').response()).toMatchObject({
    status: replaced,
    body: expect.stringMatching(/^50\d .*\n$/),
  });
  expect((await client.request('GET /next').response()).body).toBe('next');
  expect(kernel.takeFaults()).toHaveLength(replaced === 500 ? 1 : 0);
});

test.each(['', 'far too much'])('streamed content that belies its length (%j) ends the connection', async (rest) => {
  const { client, responder } = await pending('GET /');
  const channel = open(responder, { 'Content-Length': '6' });
  channel.write(bytes('abc'));
  await client.head();
  channel.write(bytes(rest), new Completion());
  channel.close(new Completion());
  expect(await client.rest()).toBe('abc');
});

test('a cut response has no last chunk', async () => {
  const { client, responder } = await pending('GET /');
  const channel = open(responder);
  channel.write(bytes('abc'), new Completion());
  channel.onError?.(boom);
  channel.close(new Completion());
  await client.head();
  expect(await client.rest()).toBe('3\r\nabc\r\n');
});

test('a pipelined response that is cut lets the one before it through, and then ends the connection', async () => {
  const { client, calls, responder } = await pending('GET /1', 'GET /2');
  const channel = open(responder);
  channel.write(bytes('abc'), new Completion());
  abortContent(channel, boom);
  for (const first of calls.slice(0, 1)) answer(first.responder, 'first');
  expect((await client.response()).body).toBe('first');
  expect(await client.rest()).not.toContain('0\r\n\r\n');
});

test.each([
  ['sum', '4\r\nbody\r\n0\r\nX: sum\r\n\r\n'],
  ['a\r\nb', ''],
])('the trailer %j is sent, or else cuts the response', async (value, ending) => {
  const { client, responder, server } = await pending('GET /');
  const response = new HttpResponse(200);
  response.trailers = HeaderFields.fromFlat(['X', value]);
  const channel = responder.handleResponse(response);
  channel?.write(bytes('body'), new Completion());
  channel?.close(new Completion());
  await server.close();
  expect((await client.rest()).replace(/^.*?\r\n\r\n/s, '')).toBe(ending);
});

test('close ends idle connections at once, and waits for a request in flight', async () => {
  const { client, connect, responder, server } = await pending('GET /');
  const idle = connect();
  await idle.write('GET / HTTP/1.1\r\nHost: a/b\r\n\r\n').response();
  const closed = server.close();
  expect(await idle.rest()).toBe('');
  answer(responder, 'last');
  expect(await client.response()).toMatchObject({
    body: 'last',
    headers: expect.arrayContaining(['Connection: close']),
  });
  await closed;
});

test('close lets a slow client have all of a response that is already ended', async () => {
  const { client, responder, server } = await pending('GET /');
  client.socket.pause();
  answer(responder, 'x'.repeat(LARGE));
  const closed = server.close();
  client.socket.resume();
  expect((await client.response()).body.length).toBe(LARGE);
  await closed;
});
