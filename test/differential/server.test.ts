import { expect } from 'vitest';
import { compare, type Exchange, head } from './compare.ts';

const silent: Exchange['app'] = () => {};

const twice: Exchange['client'] = async (peer) => {
  await peer.request('GET /').response();
  await peer.request('POST /', 'Content-Length: 2').write('hi').response();
};

compare('the server', {
  joinDuplicateHeaders: {
    options: { joinDuplicateHeaders: true },
    send: head('GET /', 'From: a', 'From: b'),
    request: { headers: { from: 'a, b' } },
  },
  uniqueHeaders: {
    options: { uniqueHeaders: ['x-one'] },
    app: (_req, res) => res.setHeader('X-One', ['a', 'b']).end(),
    wire: 'X-One: a; b',
  },
  rejectNonStandardBodyWrites: {
    options: { rejectNonStandardBodyWrites: true },
    app: (_req, res, { attempt }) => {
      attempt(() => res.writeHead(204).write('x'));
      res.end();
    },
    notes: ['ERR_HTTP_BODY_NOT_ALLOWED'],
  },
  'IncomingMessage and ServerResponse of its own': {
    options: () => ({
      IncomingMessage: class Asked extends require('node:http').IncomingMessage {},
      ServerResponse: class Answered extends require('node:http').ServerResponse {},
    }),
    app: (req, res) => res.end(`${req.constructor.name} ${res.constructor.name}`),
    wire: 'Asked Answered',
  },
  highWaterMark: {
    options: { highWaterMark: 1234 },
    app: (req, res) =>
      res.end(`${[req.readableHighWaterMark, res.writableHighWaterMark, req.socket.readableHighWaterMark]}`),
    wire: '1234,1234,1234',
  },
  "a head past Node's limit": { send: head('GET /', `Cookie: ${'x'.repeat(20_000)}`), wire: ' 431 ', end: 'closed' },
  'a lower maxHeaderSize': {
    options: { maxHeaderSize: 1000 },
    send: head('GET /', `Cookie: ${'x'.repeat(2000)}`),
    wire: ' 431 ',
    end: 'closed',
  },
  'a higher maxHeaderSize': {
    options: { maxHeaderSize: 50_000 },
    send: head('GET /', `Cookie: ${'x'.repeat(40_000)}`),
    wire: '200 OK',
  },
  'a clientError listener, for a head past the limit': {
    setup: (server) => server.on('clientError', (error, socket) => socket.end(`HTTP/1.1 400 ${error.code}\r\n\r\n`)),
    send: head('GET /', `Cookie: ${'x'.repeat(20_000)}`),
    wire: '400 HPE_HEADER_OVERFLOW',
    end: 'closed',
  },
  'a malformed chunk': {
    app: (req, _res, { note }) => req.on('data', (data) => note(`${data}`)),
    client: async (peer) => {
      await peer.request('POST /', 'Transfer-Encoding: chunked').write('1\r\na\r\n').noted();
      peer.write('zz\r\n');
    },
    wire: 'HTTP/1.1 400',
    end: 'closed',
    hosted: { difference: 'clientFault', wire: 'HTTP/1.1 400' },
  },
  'a timeout that the app sets on an idle socket': {
    app: ({ socket }, res, { note }) =>
      res.end(() => setImmediate(() => socket.setTimeout(100, () => note('timeout')))),
    client: (peer) => peer.request('GET /').response(),
    notes: ['timeout'],
    end: 'closed',
  },
  maxHeadersCount: {
    setup: (server) => Object.assign(server, { maxHeadersCount: 3 }),
    app: (req, res) => res.end(Object.keys(req.headers).join()),
    client: (peer) => peer.request('GET /', 'A: 1', 'B: 2', 'C: 3', 'Connection: close'),
    // Node 24 refuses the request, where Node 20 drops the excess.
    wire: /host,a,b(?!,c)| 431 /,
    end: 'closed',
  },
  maxRequestsPerSocket: {
    setup: (server) => Object.assign(server, { maxRequestsPerSocket: 2 }),
    client: twice,
    wire: /max=2.*Connection: close/s,
    end: 'left',
  },
  'dropRequest, past maxRequestsPerSocket': {
    setup: (server, { note }) =>
      Object.assign(server, { maxRequestsPerSocket: 1 }).on('dropRequest', (req) => note(req.url)),
    app: (_req, res) => res.end(),
    client: async (peer) => {
      await peer.write(head('GET /a') + head('GET /b')).response();
      await peer.response();
    },
    wire: ' 503 ',
    notes: ['/b'],
    end: 'left',
    isWireOnly: true,
    hosted: {
      difference: 'behindClose',
      client: (peer) => peer.write(head('GET /a') + head('GET /b')),
      wire: /^HTTP\/1.1 200(?!.*HTTP)/s,
      end: 'closed',
    },
  },
  'drop, past maxConnections': {
    setup: (server, { note }) =>
      Object.assign(server, { maxConnections: 1 }).on('drop', (data) => note(data.remoteFamily)),
    app: (_req, res) => res.end(),
    client: async (peer) => {
      await peer.request('GET /').response();
      const second = peer.another();
      await second.request('GET /').ended();
      // Whether the request has arrived decides between a close and a reset.
      second.end = 'closed';
    },
    notes: ['IPv4'],
  },
  getConnections: {
    app: (_req, res, { server }) => server.getConnections((_error, count) => res.end(`open: ${count}`)),
    client: async (peer) => {
      await peer.request('GET /').response();
      await peer.another().request('GET /').response();
      await peer.request('GET /').response();
    },
    wire: /open: 1.*open: 2/s,
  },
  'connection, for a client that has sent nothing': {
    setup: (server, { note }) => server.on('connection', (socket) => note(socket.bytesRead)),
    app: (_req, res) => res.end(),
    client: (peer) => peer.noted(),
    notes: [0],
    end: 'left',
    hosted: { difference: 'connectionEvent', client: (peer) => peer.request('GET /').response(), notes: [0] },
  },
  'a data listener on the socket': {
    setup: (server, { note }) => server.on('connection', (socket) => socket.once('data', (data) => note(`${data}`))),
    app: (_req, res) => res.end(),
    send: head('GET /', 'X-Tight:a'),
    notes: [head('GET /', 'X-Tight:a')],
  },
  'a secureConnection listener on a plain server': {
    setup: (server, { note }) => server.on('secureConnection', () => note('never')),
    app: (_req, res) => res.end('hello'),
    wire: 'hello',
  },
  'diagnostics channels': {
    setup: (server, { note }) => {
      for (const name of ['http.server.request.start', 'http.server.response.finish'])
        require('node:diagnostics_channel').subscribe(name, (message) => message.server === server && note(name));
    },
    app: (_req, res) => res.end(),
    send: head('GET /', 'Connection: close'),
    notes: ['http.server.request.start', 'http.server.response.finish'],
    end: 'closed',
  },
});

compare('timeouts', {
  'server.timeout, on a first request': {
    setup: (server) => server.setTimeout(300),
    app: silent,
    wire: '',
    request: { response: ['timeout', 'close'] },
    end: 'closed',
  },
  'server.timeout, on a later request': {
    setup: (server) => server.setTimeout(500),
    app: (req, res) => req.url === '/a' && res.end('first'),
    client: async (peer) => {
      await peer.request('GET /a').response();
      peer.request('GET /b');
    },
    wire: /first$/,
    end: 'closed',
  },
  'server.timeout, with a listener that answers': {
    setup: (server) => server.setTimeout(300, (socket) => socket.end('HTTP/1.1 504 Late\r\n\r\n')),
    app: silent,
    wire: '504 Late',
    end: 'closed',
  },
  'req.setTimeout() in mid-body': {
    app: (req, res) => req.setTimeout(50, () => res.writeHead(408, { Connection: 'close' }).end()),
    send: head('POST /', 'Content-Length: 9'),
    wire: ' 408 ',
    end: 'closed',
  },
  'res.setTimeout() with a listener': {
    app: (req, res) => res.setTimeout(50, () => req.socket.setTimeout(0) && res.end('timed out')),
    wire: 'timed out',
  },
  'res.setTimeout() in mid-response': {
    app: (_req, res) => res.setTimeout(50).write('part'),
    wire: /part\r\n$/,
    end: 'closed',
  },
  'socket.setTimeout(0) lifts server.timeout': {
    setup: (server) => server.setTimeout(300),
    app: (req, res) => req.socket.setTimeout(0) && setTimeout(() => res.end('in time'), 400),
    wire: 'in time',
  },
  'socket.setTimeout() with a bad value': {
    app: (req, res, { attempt }) => {
      for (const value of [-1, '1', Number.NaN]) attempt(() => req.socket.setTimeout(value));
      res.end();
    },
    notes: ['ERR_OUT_OF_RANGE', 'ERR_INVALID_ARG_TYPE', 'ERR_OUT_OF_RANGE'],
  },
  requestTimeout: {
    options: { requestTimeout: 300, headersTimeout: 300, connectionsCheckingInterval: 20 },
    send: `${head('POST /', 'Content-Length: 9')}part`,
    wire: ' 408 ',
    request: { method: 'POST' },
    end: 'closed',
  },
  'requestTimeout spares a slow response': {
    options: { requestTimeout: 300, headersTimeout: 300, connectionsCheckingInterval: 20 },
    app: (_req, res) => setTimeout(() => res.end('slow'), 400),
    wire: 'slow',
  },
});

compare('the socket', {
  'its addresses': {
    app: ({ socket }, res, { note }) => {
      const { remoteAddress, remotePort, remoteFamily, localAddress, localPort, localFamily } = socket;
      note([remoteAddress, remoteFamily, localAddress, localFamily, socket.address().family]);
      res.end(`${[remotePort, localPort, socket.address().port].map((port) => `${port}`.padStart(5))}`);
    },
    client: async (peer) => {
      const { body } = await peer.request('GET /').response();
      const { localPort, remotePort } = peer.socket;
      expect(body.split(',').map(Number)).toEqual([localPort, remotePort, remotePort]);
      peer.wire = peer.wire.replace(body, 'ports');
    },
    notes: [[expect.stringMatching(/^127/), 'IPv4', '127.0.0.1', 'IPv4', 'IPv4']],
  },
  'its state, open and closed': {
    app: (req, res, { note, server }) => {
      const { socket } = req;
      const names =
        'readyState pending connecting destroyed readable writable allowHalfOpen timeout encrypted bufferSize';
      const state = () => note(Object.fromEntries(names.split(' ').map((name) => [name, socket[name]])));
      note([socket instanceof require('node:net').Socket, socket.server === server, res.socket === req.connection]);
      state();
      socket.on('close', state);
      res.end();
    },
    notes: [[true, true, true], { readyState: 'open' }, { readyState: 'closed' }],
  },
  'one socket for all the requests of a connection': {
    app: ({ socket }, res) => res.end(`use ${Object.assign(socket, { uses: (socket.uses ?? 0) + 1 }).uses}`),
    client: async (peer) => {
      await peer.request('GET /').response();
      await peer.request('GET /').request('GET /').receives('use 3');
      await peer.another().request('GET /').response();
    },
    wire: /use 1.*use 2.*use 3/s,
  },
  'bytesRead and bytesWritten': {
    app: (req, res, { note }) => {
      const count = () => note([req.socket.bytesRead, req.socket.bytesWritten]);
      req.resume().on('end', () => {
        count();
        res.end('Zoë', count);
      });
    },
    client: twice,
    notes: [[head('GET /').length, 0], ...Array(3).fill([expect.any(Number), expect.any(Number)])],
  },
  'methods that chain': {
    app: ({ socket }, res) =>
      res.end(
        `${socket.setNoDelay().setKeepAlive(true, 1000).unref().ref().setTimeout(60_000).pause().resume().timeout}`,
      ),
    wire: '60000',
  },
  'a paused request, resumed': {
    app: async (req, res, { note, released }) => {
      note(req.pause().isPaused());
      await released();
      req.on('data', (data) => res.end(data)).resume();
    },
    client: async (peer) => {
      await peer.request('POST /', 'Content-Length: 1').noted();
      await peer.write('!').release().response();
    },
    wire: '\r\n\r\n!',
  },
  'AsyncLocalStorage does not leak between requests': {
    setup: (server) => Object.assign(server, { storage: new (require('node:async_hooks').AsyncLocalStorage)() }),
    app: (_req, res, { server: { storage }, note }) => {
      note(storage.getStore());
      storage.run('mine', () => setImmediate(() => res.end(storage.getStore())));
    },
    client: twice,
    notes: [null, null],
  },
});
