import { once } from 'node:events';
import { request } from 'node:http';
import type { Readable } from 'node:stream';
import { describe, expect, test } from 'vitest';
import { LOOPBACK } from '../support/http.ts';
import { connectHttp2 } from '../support/tls.ts';
import { abridged, outcomeOf } from './compare.ts';
import { type AppHalf, type Side, startSides } from './side.ts';

// A node:http server speaks no HTTP/2 alone. So what its HTTP/1.1 client gets alone is compared, as messages, with
// what an HTTP/2 client gets from the host.

interface Message {
  interim: number[];
  status?: number;
  headers?: object;
  body: string;
  trailers?: object;
  isWhole: boolean;
}

interface Exchange extends AppHalf {
  ask?: { method?: string; path?: string; host?: string; headers?: Record<string, string>; body?: string };
  /** Part of the message, and of the app's notes. */
  gets: Partial<Message> & { notes?: unknown[] };
  /** What HTTP/2 itself requires to be otherwise. */
  inHttp2?: Partial<Message>;
}

/** The time, the status, which is compared by itself, and the headers that HTTP/2 forbids. */
const NOT_COMPARED = ['date', 'connection', 'keep-alive', 'transfer-encoding', ':status'];

const rows: AppHalf['app'] = (req, res) => {
  const [, count, size] = req.url.split('/').map(Number);
  for (let row = 0; row < count; row++) res.write(`${row}`.padEnd(size));
  res.end('whole');
};

const WHOLE = { body: expect.stringMatching(/whole$/), isWhole: true };

const named = (host: string): Exchange => ({
  app: (req, res) => res.end(req.headers.host),
  ask: { host },
  gets: { body: host },
});

const EXCHANGES: Record<string, Exchange> = {
  'a request with a body': {
    ask: { method: 'POST', path: '//a%2Fb?c=|', body: 'x'.repeat(300_000) },
    gets: { body: 'POST //a%2Fb?c=|', notes: [{ body: 'x'.repeat(300_000), complete: true }] },
  },
  'request headers': {
    app: ({ headers }, res) => res.end(`${headers.cookie} ${headers['x-a']}`),
    ask: { headers: { cookie: 'a=1; b=2', 'x-a': 'b' } },
    gets: { body: 'a=1; b=2 b' },
  },
  'the name web.1': named('web.1'),
  'the name my_service:8080': named('my_service:8080'),
  '70,000 small writes': { app: rows, ask: { path: '/70000/20' }, gets: WHOLE },
  '20 writes of a megabyte': { app: rows, ask: { path: '/20/1000000' }, gets: WHOLE },
  'repeated headers': {
    app: (_req, res) => res.writeHead(200, ['Set-Cookie', 'a=1', 'X-A', '1', 'Set-Cookie', 'b=2', 'x-a', '2']).end(),
    gets: { headers: { 'set-cookie': ['a=1', 'b=2'], 'x-a': '1, 2' } },
  },
  'status 205, given a body': {
    app: (_req, res) => Object.assign(res, { statusCode: 205 }).end('x'),
    gets: { status: 205, body: 'x' },
    inHttp2: { body: '', headers: expect.not.objectContaining({ 'content-length': '1' }) },
  },
  'status 204': { app: (_req, res) => res.writeHead(204, { 'X-Done': 'yes' }).end(), gets: { status: 204 } },
  'status 304, with a length': {
    app: (_req, res) => res.writeHead(304, { 'Content-Length': 5 }).end(),
    gets: { status: 304, headers: { 'content-length': '5' } },
  },
  'HEAD, with a length': {
    app: (_req, res) => res.writeHead(200, { 'Content-Length': 5 }).end('sized'),
    ask: { method: 'HEAD' },
    gets: { body: '', headers: { 'content-length': '5' } },
  },
  "a head past Node's limit": {
    ask: { headers: { cookie: 'x'.repeat(20_000) } },
    gets: { status: 431, isWhole: true },
  },
  'early hints': {
    app: (_req, res) => res.writeEarlyHints({ link: '</a.css>; rel=preload' }) ?? res.end('page'),
    gets: { interim: [103], body: 'page' },
  },
  trailers: {
    app: (_req, res) => {
      res.write('body');
      res.addTrailers({ 'X-Sum': '42' });
      res.end();
    },
    gets: { trailers: { 'x-sum': '42' } },
  },
  'Connection: close from the app': {
    app: (_req, res) => res.writeHead(200, { Connection: 'close' }).end('whole'),
    gets: WHOLE,
  },
  'a body that ends with the socket': {
    app: (req, res) => res.setHeader('Transfer-Encoding', 'identity').end('whole', () => req.socket.end()),
    gets: WHOLE,
  },
  'a refusal, then destroy()': {
    app: ({ socket }) => socket.write('HTTP/1.1 401 Unauthorized\r\n\r\n', () => socket.destroy()),
    gets: { status: 401, isWhole: true },
  },
  'socket.destroy() with no answer': {
    app: (req, _res, { note }) => note(req.socket.destroy().destroyed),
    gets: { isWhole: false, notes: [true] },
  },
  'res.destroy() in mid-body': {
    app: (_req, res, { released }) => res.write('part', () => released().then(() => res.destroy())),
    gets: { body: 'part', isWhole: false },
  },
  'socket.end() short of the declared length': {
    app: (req, res, { released }) =>
      res.writeHead(200, { 'Content-Length': 9 }).write('part', () => released().then(() => req.socket.end())),
    gets: { body: 'part', isWhole: false },
  },
  'server.timeout': {
    setup: (server, { note }) => server.setTimeout(300, (socket) => note(socket.destroy().destroyed)),
    app: () => {},
    gets: { isWhole: false, notes: [true] },
  },
  'the methods of a TLS socket': {
    app: ({ socket }, res) =>
      res.end(`${!socket.encrypted || (socket.getProtocol() === 'TLSv1.3' && socket.alpnProtocol === 'h2')}`),
    gets: { body: 'true' },
  },
};

const comparable = (headers: object) =>
  Object.fromEntries(Object.entries(headers).filter(([name]) => !NOT_COMPARED.includes(name)));

/** The host states the length of a body that it has whole, which it may do only if the length is true. */
function withoutAddedLength(hosted: Message, alone: Message): Message {
  const { 'content-length': length, ...headers } = (hosted.headers ?? {}) as Record<string, string>;
  const isAdded = length === `${hosted.body?.length}` && !('content-length' in (alone.headers ?? {}));
  return isAdded ? { ...hosted, headers } : hosted;
}

/** Lets the app go on once some of the body has arrived. */
function readBody(side: Side, stream: Readable, message: Message): void {
  stream.setEncoding('latin1').once('data', () => side.release());
  stream.on('error', () => {}).on('data', (text) => (message.body += text));
}

async function askHttp1(side: Side, { method, path, host = 'shop.example', headers, body }: Exchange['ask'] = {}) {
  const message: Message = { interim: [], body: '', trailers: {}, isWhole: false };
  const asked = request({ host: LOOPBACK, port: side.port, method, path, headers: { host, ...headers }, agent: false });
  asked.on('information', ({ statusCode }) => message.interim.push(statusCode)).on('error', () => {});
  const [response] = await once(asked.end(body), 'response').catch(() => []);
  if (response === undefined) return message;
  readBody(side, response, message);
  await new Promise((resolve) => response.on('close', resolve));
  const { statusCode: status, complete: isWhole, trailers } = response;
  return { ...message, status, headers: comparable(response.headers), trailers, isWhole };
}

async function askHttp2(
  side: Side,
  { method = 'GET', path = '/', host = 'shop.example', headers, body }: Exchange['ask'] = {},
) {
  const message: Message = { interim: [], body: '', trailers: {}, isWhole: false };
  const stream = connectHttp2(side.port).request({ ':method': method, ':path': path, ':authority': host, ...headers });
  stream.on('headers', (fields) => message.interim.push(fields[':status']));
  stream.on('response', (fields) => Object.assign(message, { status: fields[':status'], headers: comparable(fields) }));
  stream.on('trailers', (fields) => Object.assign(message, { trailers: comparable(fields) }));
  readBody(side, stream, message);
  if (body !== undefined) stream.end(body);
  await new Promise((resolve) => stream.on('close', resolve));
  return { ...message, isWhole: message.status !== undefined && !stream.rstCode };
}

describe('HTTP/2', () => {
  const sides = startSides(EXCHANGES, { tls: 'host' });

  test.for(Object.keys(EXCHANGES))('%s', async (name, { task }) => {
    const { ask, gets, inHttp2 } = EXCHANGES[name];
    const play = async (side: Side) => {
      await side.begin(name);
      const { result, failure } = await outcomeOf(task.timeout / 4, () => (side.host ? askHttp2 : askHttp1)(side, ask));
      // The answer to this follows every note.
      await side.seen();
      return { ...(result as Message), failure, notes: side.notes };
    };
    const [alone, process, inline] = await Promise.all(sides.map(play));
    expect(alone).toMatchObject({ ...gets, failure: undefined });
    const expected = { ...(abridged(alone) as object), ...inHttp2 };
    expect.soft(abridged(withoutAddedLength(process, alone)), 'in a process').toEqual(expected);
    expect.soft(abridged(withoutAddedLength(inline, alone)), 'inline').toEqual(expected);
  });
});
