import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { ROOT } from '../support/index.ts';
import { compare, type Exchange, head } from './compare.ts';
import { DIFFERENCES } from './differences.ts';

test('the table in the docs is the list of differences', () => {
  const page = readFileSync(join(ROOT, 'docs/relay.md'), 'utf8');
  const section = page.split(/^## /m).find((text) => text.startsWith('Differences from running alone\n'));
  const rows = [...section.matchAll(/^\| (.*) \|$/gm)].map(([, row]) => row.split(' | '));
  expect(rows).toEqual([['What', 'Alone', 'Hosted'], ...Object.values(DIFFERENCES)]);
});

test('each difference is shown by an exchange, and no exchange allows another', () => {
  const sources = readdirSync(import.meta.dirname).map((file) => readFileSync(join(import.meta.dirname, file), 'utf8'));
  const shown = [...sources.join().matchAll(/\bdifference: '(\w+)'/g)].map(([, name]) => name);
  expect(new Set(shown)).toEqual(new Set(Object.keys(DIFFERENCES)));
});

const OFFER = ['Connection: Upgrade', 'Upgrade: echo'];
const BAD_REQUEST = { wire: /^HTTP\/1.1 400 Bad Request\r\nConnection: close\r\n\r\n$/, end: 'closed' } as const;

const malformed = (send: string): Exchange => ({
  setup: (server, { note }) => server.on('clientError', (_error, socket) => note(socket.end('mine').writable)),
  send,
  wire: /^mine$/,
  end: 'closed',
  hosted: { difference: 'malformedHead', ...BAD_REQUEST, notes: [] },
});

const resolved = (sent: string, url: string): Exchange => ({
  send: head(`GET ${sent}`),
  request: { url: sent },
  hosted: { difference: 'dotSegments', request: { url } },
});

compare('allowed differences', {
  'a short keepAliveTimeout': {
    options: { keepAliveTimeout: 1 },
    client: (peer) => peer.request('GET /').response(),
    wire: 'Keep-Alive: timeout=0',
    end: 'closed',
    hosted: {
      difference: 'keepAlive',
      client: async (peer) => {
        await peer.request('GET /').response();
        // No event says that a timeout has not come. Node adds a second to the one that it announces.
        await sleep(1200);
      },
      wire: 'Keep-Alive: timeout=75',
      end: 'open',
    },
  },
  "the app's own Keep-Alive header": {
    app: (_req, res) => res.setHeader('Keep-Alive', 'timeout=600, max=9').end(),
    wire: 'timeout=600, max=9',
    hosted: { difference: 'keepAlive', wire: 'timeout=75, max=9' },
  },
  'a space in the name of a header': malformed(head('GET /', 'Bad Name: a')),
  'an unknown method': malformed(head('FETCH /')),
  'a length and chunks at once': malformed(head('POST /', 'Content-Length: 1', 'Transfer-Encoding: chunked')),
  'two lengths': malformed(head('POST /', 'Content-Length: 1', 'Content-Length: 2')),
  insecureHTTPParser: {
    options: { insecureHTTPParser: true },
    send: head('GET /', 'X-Control: a\x01b'),
    request: { headers: { 'x-control': 'a\x01b' } },
    hosted: { difference: 'insecureParser', ...BAD_REQUEST },
  },
  'requireHostHeader: false': {
    options: { requireHostHeader: false },
    send: 'GET / HTTP/1.1\r\n\r\n',
    wire: '200 OK',
    hosted: { difference: 'host', ...BAD_REQUEST },
  },
  'a Host with an impossible port': {
    send: 'GET / HTTP/1.1\r\nHost: a:99999\r\n\r\n',
    wire: '200 OK',
    hosted: { difference: 'host', wire: 'HTTP/1.1 400' },
  },
  "a head past the host's limit": {
    options: { maxHeaderSize: 100_000 },
    send: head('GET /', `Cookie: ${'x'.repeat(70_000)}`),
    wire: '200 OK',
    hosted: { difference: 'sizeLimits', wire: ' 431 ', end: 'closed' },
  },
  CONNECT: {
    setup: (server) => server.on('connect', (_req, socket) => socket.resume().end('HTTP/1.1 200 Connected\r\n\r\n')),
    send: head('CONNECT shop.example:443'),
    wire: '200 Connected',
    end: 'closed',
    hosted: { difference: 'connect', wire: ' 405 ' },
  },
  '257 pipelined requests': {
    app: (_req, res, { server, note, released }) => {
      server.count = (server.count ?? 0) + 1;
      server.go ??= released();
      server.go.then(() => res.end());
      if (server.count === 256) note('full');
    },
    client: async (peer) => {
      await peer.write(head('GET /').repeat(257)).noted();
      peer.release();
      for (let left = 257; left > 0; left--) await peer.response();
    },
    wire: /^(?!.* 503 )HTTP/s,
    end: 'left',
    hosted: { difference: 'pipelineDepth', wire: /^(HTTP\/1.1 200 OK\r\n(.+\r\n)+\r\n){256}HTTP\/1.1 503/ },
  },
  'an offer of h2c': {
    setup: (server) => server.on('upgrade', (_req, socket) => socket.resume().end('HTTP/1.1 101 Yes\r\n\r\n')),
    send: head('GET /', 'Connection: Upgrade, HTTP2-Settings', 'Upgrade: h2c', 'HTTP2-Settings: AAMAAABk'),
    request: { by: 'upgrade' },
    end: 'closed',
    hosted: { difference: 'h2c', request: { by: 'request' }, wire: '200 OK', end: 'open' },
  },
  'dot segments': resolved('/a/./b/../c?d=/../', '/a/c?d=/../'),
  'encoded dot segments': resolved('/a/%2e%2E/b', '/b'),
  'chunk extensions': {
    setup: (server) => server.on('connection', (socket) => socket.on('data', (data) => (socket.raw += data))),
    app: (req, res) => req.resume().on('end', () => res.end(req.socket.raw.split('chunked\r\n\r\n')[1])),
    send: `${head('POST /', 'Transfer-Encoding: chunked')}02;a=b\r\nhi\r\n0\r\n\r\n`,
    wire: '\r\n\r\n02;a=b\r\nhi\r\n0\r\n',
    hosted: { difference: 'chunkFraming', wire: '\r\n\r\n2\r\nhi\r\n0\r\n' },
  },
  'bytes sent along with an offer': {
    setup: (server) =>
      server.on('upgrade', (_req, socket, early) => socket.pipe(socket).write(`HTTP/1.1 101 Yes\r\n\r\n[${early}]`)),
    client: (peer) => peer.halfClose(`${head('GET /', ...OFFER)}early`),
    wire: /\[early]$/,
    end: 'closed',
    hosted: { difference: 'earlyBytes', wire: /\[]early$/ },
  },
  'a response with two lengths': {
    app: (_req, res) => res.writeHead(200, ['Content-Length', '2', 'Content-Length', '2']).end('ok'),
    wire: /Connection: keep-alive.*ok/s,
    hosted: { difference: 'unclearFraming', wire: /Connection: close\r\n\r\nok$/, end: 'closed' },
  },
  'a response with a length and chunks': {
    app: (_req, res) => res.writeHead(200, { 'Content-Length': 2, 'Transfer-Encoding': 'chunked' }).end('ok'),
    wire: 'Connection: keep-alive',
    hosted: { difference: 'unclearFraming', wire: /Connection: close\r\n\r\n2\r\nok\r\n0\r\n\r\n$/, end: 'closed' },
  },
  'a body past its length': {
    app: (_req, res) => res.writeHead(200, { 'Content-Length': 2 }).end('okay'),
    wire: '\r\n\r\nokay',
    hosted: { difference: 'excessBytes', wire: /\r\n\r\nok$/, end: 'closed' },
  },
  'output that is not HTTP': {
    app: (req) => req.socket.end('220 mail.example ready\r\n'),
    send: head('GET /', 'Connection: close'),
    wire: /^220/,
    end: 'closed',
    hosted: { difference: 'notHttp', wire: /^HTTP\/1.1 502/ },
  },
  'the file descriptor': {
    app: (req, res) => res.end(`fd: ${req.socket._handle?.fd >= 0}`),
    wire: 'fd: true',
    hosted: { difference: 'descriptor', wire: 'fd: false' },
  },
  'resetAndDestroy()': {
    app: (req) => req.socket.resetAndDestroy(),
    wire: '',
    end: 'reset',
    hosted: { difference: 'descriptor', wire: '', end: 'closed' },
  },
  // Last, since nothing restarts the app that runs alone.
  'a crash': {
    app: () =>
      setImmediate(() => {
        throw new Error('A crash on purpose');
      }),
    send: head('GET /', 'Connection: close'),
    wire: '',
    end: 'closed',
    hosted: { difference: 'crash', wire: /^HTTP\/1.1 502/ },
  },
});

compare(
  "the host's own limits",
  {
    'a head that is too slow for the app': {
      options: { headersTimeout: 50, connectionsCheckingInterval: 10 },
      client: (peer) => peer.write('GET / HTTP/1.1\r\n'),
      wire: ' 408 ',
      end: 'closed',
      hosted: {
        difference: 'headersTimeout',
        client: async (peer) => {
          const start = Date.now();
          await peer.write('GET / HTTP/1.1\r\n').ended();
          expect(Date.now() - start).toBeGreaterThan(500);
        },
        wire: ' 408 ',
      },
    },
    "a body past the host's limit": {
      send: head('POST /', 'Content-Length: 2000', 'Connection: close') + 'x'.repeat(2000),
      wire: '200 OK',
      end: 'closed',
      hosted: { difference: 'sizeLimits', wire: ' 413 ', notes: [] },
    },
  },
  { flags: ['--headers-timeout', '1s', '--max-body-size', '1KB'] },
);
