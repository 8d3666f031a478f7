import { expect } from 'vitest';
import { compare, type Exchange, head } from './compare.ts';

const HEAD = head('HEAD /');

/** The app's listener writes what the target says, straight to the socket. */
const raw = (bytes: string): Exchange => ({
  app: (req) => req.socket.end(decodeURIComponent(req.url.slice(2)), 'latin1'),
  send: head(`GET /?${encodeURIComponent(bytes)}`),
  wire: bytes,
  end: 'closed',
});

const withStatus = (status: number): [string, Exchange] => [
  `status ${status}, given a body`,
  {
    app: (req, res) => Object.assign(res, { statusCode: Number(req.url.slice(1)) }).end('x'),
    send: head(`GET /${status}`),
    wire: `HTTP/1.1 ${status} `,
  },
];

compare('response heads', {
  ...Object.fromEntries([204, 205, 299, 304, 500, 502, 503, 600, 999].map(withStatus)),
  'a status text': { app: (_req, res) => res.writeHead(418, 'Short And St\xf6ut').end(), wire: '418 Short And St' },
  'an empty status text': { app: (_req, res) => res.writeHead(200, '').end(), wire: 'HTTP/1.1 200 ' },
  'repeated, empty and oddly cased headers': {
    app: (_req, res) =>
      res.writeHead(200, ['x-ODD', 'a', 'X-2', '1', 'X-Empty', '', 'x-2', ' 2 ', 'X-L', 'caf\xe9']).end(),
    wire: 'x-ODD: a\r\nX-2: 1\r\nX-Empty: \r\nx-2:  2 \r\n',
  },
  'setHeader, appendHeader, setHeaders and removeHeader': {
    app: (_req, res) => {
      res.setHeader('Set-Cookie', ['a=1; Expires=Wed, 21 Oct 2099 07:28:00 GMT']).appendHeader('Set-Cookie', 'b=2');
      res.setHeaders(new Map(Object.entries({ 'X-Kept': '1', 'X-Gone': '1' }))).removeHeader('X-Gone');
      res.end(res.getHeaderNames().join());
    },
    wire: /GMT\r\nSet-Cookie: b=2\r\n.*set-cookie,x-kept/s,
  },
  'a file name beyond ASCII': {
    app: (_req, res) => res.setHeader('Content-Disposition', 'attachment; filename="caf\xe9"').end('ü'),
    wire: 'filename="caf',
  },
  'sendDate: false': { app: (_req, res) => Object.assign(res, { sendDate: false }).end(), wire: /^[^\n]+\nConnection/ },
  "the app's own Date and Server": {
    app: (_req, res) => res.writeHead(200, { Date: 'Tue, 01 Jan 2002 00:00:00 GMT', Server: 'mine' }).end(),
    wire: '2002',
  },
  'no Connection header': {
    app: (_req, res) => {
      res.removeHeader('Connection');
      res.end('ok');
    },
    wire: /^[^\n]+\nDate: now\r\nContent-Length: 2/,
  },
  'headers that a proxy would remove': {
    app: (_req, res) =>
      res
        .writeHead(426, { Connection: 'Upgrade, X-Hop', Upgrade: 'websocket', 'X-Hop': 1, 'Proxy-Authenticate': 'a' })
        .end('no'),
    wire: 'X-Hop: 1',
  },
  'a head of 100 kB': {
    app: (_req, res) => res.setHeader('X-Big', 'x'.repeat(100_000)).end(),
    wire: 'x'.repeat(100_000),
  },
  '3,000 headers': {
    app: (_req, res) =>
      res
        .setHeader(
          'X-N',
          Array.from({ length: 3000 }, (_, n) => `${n}`),
        )
        .end('ok'),
    wire: 'X-N: 2999',
  },
  'HEAD, with a length': {
    app: (_req, res) => res.writeHead(200, { 'Content-Length': 5 }).end('sized'),
    send: HEAD,
    wire: 'Content-Length: 5',
  },
  'HEAD, without a length': { app: (_req, res) => res.end('dropped'), send: HEAD, wire: '200 OK' },
  'HEAD, said to be chunked': {
    app: (_req, res) => res.writeHead(200, { 'Transfer-Encoding': 'chunked' }).end(),
    send: HEAD,
    wire: 'chunked',
  },
  '304, with a length': {
    app: (_req, res) => res.writeHead(304, { ETag: '"a"', 'Content-Length': 5 }).end(),
    wire: 'Content-Length: 5',
  },
  '204, with a length': { app: (_req, res) => res.writeHead(204, { 'Content-Length': 5 }).end(), wire: 'Length: 5' },
  '204, said to be chunked': {
    app: (_req, res) => res.writeHead(204, { 'Transfer-Encoding': 'chunked' }).end(),
    wire: 'Connection: close',
    end: 'closed',
  },
  'early hints, ahead of their response': {
    app: async (_req, res, { released }) => {
      res.writeEarlyHints({ link: ['</a.css>; rel=preload', '</b.js>; rel=preload'], 'X-Odd': 'a' });
      await released();
      res.end('page');
    },
    client: async (peer) => {
      await peer.request('GET /').head();
      await peer.release().response();
    },
    wire: /^HTTP\/1.1 103.*page/s,
  },
  'several interim responses': {
    app: (_req, res) => {
      res.writeProcessing();
      res.writeContinue();
      res.writeProcessing();
      res.end();
    },
    wire: /102.*100.*102.*200/s,
  },
  'an interim response with its own text': {
    ...raw('HTTP/1.1 199 Nearly\r\nx-a:b\r\n\r\nHTTP/1.1 204 Done\r\n\r\n'),
    hosted: { difference: 'interim', wire: 'HTTP/1.1 199 unknown\r\nx-a: b\r\n\r\nHTTP/1.1 204 Done\r\n\r\n' },
  },
  'an interim response to HTTP/1.0': {
    app: (_req, res) => res.writeEarlyHints({ link: '</a.css>; rel=preload' }) ?? res.end('page'),
    send: 'GET / HTTP/1.0\r\n\r\n',
    wire: /103.*page/s,
    end: 'closed',
    hosted: { difference: 'interim', wire: /^HTTP\/1.1 200.*page/s },
  },
  '101 with no upgrade asked for': {
    app: (req, res) => res.writeHead(101).end(() => req.socket.end()),
    wire: 'HTTP/1.1 101',
    end: 'closed',
    isWireOnly: true,
  },
  '101 with no upgrade asked for, on a connection that stays': {
    app: (_req, res) => res.writeHead(101).end(),
    client: (peer) => peer.request('GET /').head(),
    wire: 'HTTP/1.1 101',
    hosted: { difference: 'unclearFraming', wire: /^HTTP\/1.1 101(?!.*HTTP)/s, end: 'closed' },
  },
  'a head written to the socket': raw('HTTP/1.1 403 No\r\ncontent-length:2\r\n\r\nno'),
  'an HTTP/1.0 head written to the socket': raw('HTTP/1.0 200 OK\r\n\r\nold'),
  'a status line without a text': raw('HTTP/1.1 200\r\nConnection: close\r\n\r\nbare'),
  'chunk extensions written to the socket': raw(
    'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n00A;a=b\r\n0123456789\r\n0\r\n\r\n',
  ),
});

compare(
  'response bodies',
  {
    'chunks keep their bounds': {
      // One write in each turn, because Node 24 joins those of one turn into one chunk.
      app: async (_req, res) => {
        for (const text of ['a', '', 'bc']) await new Promise((done) => res.write(text, () => setImmediate(done)));
        res.end('def');
      },
      wire: '1\r\na\r\n2\r\nbc\r\n3\r\ndef\r\n0\r\n',
    },
    'cork and uncork': {
      app: (_req, res, { note }) => {
        res.cork();
        res.write('a');
        res.write('b');
        note(res.writableCorked);
        res.uncork();
        res.end();
      },
      wire: 'chunked',
    },
    'encodings and typed arrays': {
      app: (_req, res) => {
        for (const encoding of ['utf8', 'latin1', 'utf16le', 'hex'])
          res.write(encoding === 'hex' ? 'c3a9' : 'Zoë', encoding);
        res.end(new Uint8Array([0, 1, 255, 2]).subarray(1, 3));
      },
      wire: '\x01\xff\r\n0\r\n',
    },
    'a buffer that is reused after each callback': {
      app: async (_req, res) => {
        const buffer = Buffer.alloc(100_000);
        for (const letter of 'abcdefghijklmnop') await new Promise((done) => res.write(buffer.fill(letter), done));
        res.end();
      },
      wire: `a\r\n186a0\r\nb`,
    },
    trailers: {
      app: (_req, res) => {
        res.writeHead(200, { Trailer: 'X-Sum' }).write('body');
        res.addTrailers({ 'X-Sum': '42', 'x-undeclared': 'a' });
        res.end();
      },
      wire: '0\r\nX-Sum: 42\r\nx-undeclared: a\r\n\r\n',
    },
    'flushHeaders, and each write, arrive at once': {
      app: async (_req, res, { released }) => {
        res.flushHeaders();
        await released();
        res.write('first');
        await released();
        res.end('last');
      },
      client: async (peer) => {
        const start = await peer.request('GET /').head();
        await peer.release().chunk();
        await peer.release().content(start);
      },
      wire: '5\r\nfirst\r\n4\r\nlast',
    },
    'a coding before chunked': {
      app: (_req, res) => res.writeHead(200, { 'Transfer-Encoding': 'gzip, chunked' }).end('ab'),
      client: (peer) => peer.request('GET /').receives('0\r\n\r\n'),
      wire: '2\r\nab\r\n',
    },
    'a body with no length and no chunks': {
      app: (_req, res) => {
        res.removeHeader('Transfer-Encoding');
        res.write('to the ');
        res.end('end');
      },
      wire: '\r\n\r\nto the end',
      end: 'closed',
    },
    'Transfer-Encoding: identity': {
      app: (req, res) => res.setHeader('Transfer-Encoding', 'identity').end('to the end', () => req.socket.end()),
      wire: '\r\n\r\nto the end',
      end: 'closed',
    },
    'a write after the end': {
      app: (_req, res, { note }) =>
        res
          .on('error', (error) => note(error.code))
          .end('a')
          .write('b'),
      notes: ['ERR_STREAM_WRITE_AFTER_END'],
    },
    strictContentLength: {
      app: (_req, res, { attempt }) => {
        Object.assign(res, { strictContentLength: true }).writeHead(200, { 'Content-Length': 2 });
        attempt(() => res.end('abc'));
        res.end('ab');
      },
      notes: ['ERR_HTTP_CONTENT_LENGTH_MISMATCH'],
    },
    'the state of a response as it goes': {
      app: (_req, res, { note }) => {
        const state = () => note([res.headersSent, res.writableEnded, res.socket !== null]);
        state();
        res.write('a', () => res.end(state));
        state();
      },
      notes: [
        [false, false, true],
        [true, false, true],
        [true, true, expect.any(Boolean)],
      ],
    },
    'a pipeline through gzip': {
      app: (_req, res) => {
        const { Readable, pipeline } = require('node:stream');
        const lines = Readable.from(Array.from({ length: 5000 }, (_, n) => `line ${n}\n`));
        pipeline(
          lines,
          require('node:zlib').createGzip(),
          res.writeHead(200, { 'Content-Encoding': 'gzip' }),
          () => {},
        );
      },
      wire: '\r\n\x1f\x8b',
    },
    "Express's compression middleware": {
      app: (req, res) => {
        const lines = require('node:stream').Readable.from(Array.from({ length: 5000 }, (_, n) => `line ${n}\n`));
        require('express')().use(require('compression')(), () => lines.pipe(res.type('text')))(req, res);
      },
      send: head('GET /', 'Accept-Encoding: gzip'),
      wire: '\r\n\x1f\x8b',
    },
    'ranges through express.static': {
      app: (req, res) => {
        const express = require('express');
        const site = express().use(express.static(`${__dirname}/public`, { etag: false, lastModified: false }));
        // The default error page holds a stack trace, whose paths differ.
        site.use((error, _req, _res, _next) => res.status(error.status).end())(req, res);
      },
      client: async (peer) => {
        for (const range of [['Range: bytes=2-4'], [], ['Range: bytes=50-']])
          await peer.request('GET /a.txt', ...range).response();
      },
      wire: /206.*\n234HTTP.*0123456789HTTP\/1.1 416/s,
    },
    'the client as Express sees it': {
      app: (req, res) => require('express')().use(() => res.json([req.ip, req.protocol, req.hostname]))(req, res),
      send: head('GET /', 'X-Forwarded-For: 192.0.2.1'),
      wire: /\["127\.0\.0\.\d","http","Shop.Example"]/,
    },
  },
  { dependencies: ['express', 'compression'], files: { 'public/a.txt': '0123456789' } },
);
