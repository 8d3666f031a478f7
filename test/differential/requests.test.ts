import { compare, type Exchange, head } from './compare.ts';

const EVERY_BYTE = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte)).toString('latin1');
const CHUNKED = head('POST /', 'Transfer-Encoding: chunked');
const EXPECTING = head('POST /', 'Expect: 100-continue', 'Content-Length: 4');

const each = (values: string[], make: (value: string) => [string, Exchange]) => Object.fromEntries(values.map(make));

const continued: Exchange = {
  client: async (peer) => {
    await peer.write(EXPECTING).head();
    await peer.write('data').response();
  },
  wire: /^HTTP\/1.1 100 Continue\r\n\r\nHTTP\/1.1 200/,
  notes: [{ body: 'data' }],
};

compare('requests', {
  ...each(['POST', 'PUT', 'DELETE', 'OPTIONS', 'TRACE', 'PROPFIND', 'M-SEARCH'], (method) => [
    `${method} without a body`,
    { send: head(`${method} /`), request: { method }, notes: [{ body: '' }] },
  ]),
  ...each(
    [
      '//a//b',
      '/a%2Fb/%7euser/%E2%82%AC;v=1?q=%20+%26&q=&?',
      "/a|b/{c}/%zz?'d'=[e]",
      '/a?',
      '/a#fragment',
      '/a\\b',
      '/.well-known/a..b/...?up=/../',
      'http://shop.example:81/absolute?a=1',
    ],
    (url) => [`the target ${url}`, { send: head(`GET ${url}`), request: { url } }],
  ),
  'OPTIONS *': { send: head('OPTIONS *'), request: { url: '*' } },
  ...each(
    ['web.1', 'web.0x1f', '1.2.3.4.5', '999', 'my_service:8080', 'shop.example.', '[::1]:80', 'xn--a', 'a:', ''],
    (host) => [
      `the Host "${host}"`,
      { send: `GET / HTTP/1.1\r\nHost: ${host}\r\n\r\n`, request: { headers: { host } } },
    ],
  ),
  'repeated, empty and oddly cased headers': {
    send: head(
      'GET /',
      'x-ODD: a',
      'Cookie: a=1',
      'X-Odd: b',
      'Cookie: b=2',
      'X-Empty:',
      'X-Latin: caf\xe9',
      'From: a',
      'From: b',
    ),
    request: { headers: { host: 'Shop.Example:81', 'x-odd': 'a, b', cookie: 'a=1; b=2', from: 'a' } },
  },
  'white space around header values': {
    send: head('GET /', 'X-Tight:a', 'X-Loose: \t b \t c \t'),
    request: { headers: { 'x-tight': 'a', 'x-loose': 'b \t c' } },
  },
  'headers that a proxy would remove': {
    send: head(
      'GET /',
      'Connection: keep-alive, X-Hop',
      'X-Hop: 1',
      'TE: trailers',
      'Keep-Alive: 3',
      'Proxy-Authorization: a',
    ),
    request: { headers: { 'x-hop': '1', te: 'trailers' } },
  },
  'forwarding headers from a client': {
    send: head('GET /', 'X-Forwarded-For: 192.0.2.1', 'X-Forwarded-Proto: https', 'Forwarded: for=192.0.2.1'),
    request: { headers: { 'x-forwarded-for': '192.0.2.1' } },
  },
  'many headers': {
    send: head('GET /', ...Array.from({ length: 300 }, (_, n) => `X-${n}: ${n}`)),
    request: { headers: { 'x-299': '299' } },
  },
  'empty lines before a request': { send: `\r\n\r\n${head('GET /a')}`, request: { url: '/a' } },
  'a request that arrives a byte at a time': {
    client: async (peer) => {
      for (const byte of `${CHUNKED}2\r\nab\r\n0\r\nX-Sum: 7\r\n\r\n`)
        await new Promise((resolve) => peer.socket.write(byte, () => setImmediate(resolve)));
      await peer.response();
    },
    notes: [{ body: 'ab', trailers: { 'x-sum': '7' } }],
  },
  'a GET with a body': { send: `${head('GET /', 'Content-Length: 2')}hi`, notes: [{ body: 'hi' }] },
  'a length with leading zeros': { send: `${head('POST /', 'Content-Length: 002')}hi`, notes: [{ body: 'hi' }] },
  'a body that looks like a request': {
    send: `${head('POST /', `Content-Length: ${head('GET /a').length}`)}${head('GET /a')}`,
    notes: [{ body: head('GET /a') }],
  },
  'an empty chunked body': { send: `${CHUNKED}0\r\n\r\n`, notes: [{ body: '', complete: true }] },
  'a coding before chunked': {
    send: `${head('POST /', 'Transfer-Encoding: gzip, chunked')}2\r\nab\r\n0\r\n\r\n`,
    notes: [{ body: 'ab' }],
  },
  trailers: {
    send: `${head('POST /', 'Transfer-Encoding: chunked', 'Trailer: X-Sum')}2\r\nab\r\n0\r\nX-Sum: 7\r\nx-sum: 8\r\n\r\n`,
    notes: [{ body: 'ab', rawTrailers: ['X-Sum', '7', 'x-sum', '8'] }],
  },
  'a megabyte of every byte, echoed': {
    app: (req, res) => req.pipe(res.setHeader('Content-Length', req.headers['content-length'])),
    send: head('PUT /', 'Content-Length: 1048576') + EVERY_BYTE.repeat(4096),
    wire: EVERY_BYTE.repeat(4096),
  },
  'a response that streams while the request does': {
    app: (req, res) => req.pipe(res),
    client: async (peer) => {
      const start = await peer.write(`${CHUNKED}4\r\nping\r\n`).head();
      await peer.chunk();
      await peer.write('4\r\npong\r\n0\r\n\r\n').content(start);
    },
    wire: '4\r\nping\r\n4\r\npong\r\n0\r\n',
  },
  'an answer before the body is read': {
    app: (_req, res) => res.writeHead(413).end('too big'),
    client: async (peer) => {
      await peer.request('POST /', 'Content-Length: 200000').write('x').response();
      peer.write('x'.repeat(199_999));
    },
    wire: 'HTTP/1.1 413',
  },
  'a body that is read after the response has ended': {
    app: (req, res, { note }) => {
      req.on('data', (data) => note(`${data}`));
      res.end('early');
    },
    client: async (peer) => {
      await peer.request('POST /', 'Content-Length: 4').response();
      await peer.write('late').noted();
    },
    notes: ['late'],
  },
  'a body that the app reads late': {
    app: async (req, res, { note, released, mirror }) => {
      note(req.complete);
      await released();
      mirror(req, res);
    },
    client: async (peer) => {
      await peer.request('POST /', 'Content-Length: 500000').write('x'.repeat(500_000)).noted();
      await peer.release().response();
    },
    notes: [false, { body: 'x'.repeat(500_000) }],
  },
  'an Expect with no listener': continued,
  'an Expect that checkContinue accepts': {
    ...continued,
    setup: (server, { mirror }) =>
      server.on('checkContinue', (req, res) => {
        res.writeContinue();
        mirror(req, res);
      }),
    request: { by: 'checkContinue' },
  },
  'an Expect that checkContinue refuses': {
    setup: (server) => server.on('checkContinue', (_req, res) => res.writeHead(413).end()),
    send: EXPECTING,
    wire: /^HTTP\/1.1 413/,
    end: 'closed',
  },
  'an Expect whose client does not wait': { send: `${EXPECTING}data`, wire: continued.wire, notes: continued.notes },
  'an Expect in HTTP/1.0': {
    send: 'POST / HTTP/1.0\r\nExpect: 100-continue\r\nContent-Length: 2\r\n\r\nhi',
    wire: /^HTTP\/1.1 200/,
    end: 'closed',
  },
  'an unknown expectation': { send: head('GET /', 'Expect: miracles'), wire: 'HTTP/1.1 417' },
  'an expectation that checkExpectation meets': {
    setup: (server, { mirror }) => server.on('checkExpectation', mirror),
    send: head('GET /', 'Expect: miracles'),
    request: { by: 'checkExpectation' },
  },
});
