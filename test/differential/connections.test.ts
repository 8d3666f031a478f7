import { expect } from 'vitest';
import { compare, type Exchange, head } from './compare.ts';

const OLD = 'GET / HTTP/1.0\r\n\r\n';
const OLD_KEPT = 'GET / HTTP/1.0\r\nConnection: keep-alive\r\n\r\n';
const POST = `${head('POST /', 'Content-Length: 2')}hi`;

const streamed: Exchange['app'] = (_req, res) => {
  res.write('a');
  res.end('b');
};

/** Sends the bytes at once, and reads this many responses. */
const pipelined =
  (bytes: string, count: number): Exchange['client'] =>
  async (peer) => {
    peer.write(bytes);
    for (let left = count; left > 0; left--) await peer.response();
  };

/** Lets the app go on when the client has the first part of the body. */
const afterPart: Exchange['client'] = async (peer) => {
  await peer.request('GET /').receives('part');
  peer.release();
};

compare('connections', {
  'HTTP/1.0 without a Host': { send: OLD, request: { httpVersion: '1.0', rawHeaders: [] }, end: 'closed' },
  'HTTP/1.0, streamed': { app: streamed, send: OLD, wire: /\r\n\r\nab$/, end: 'closed' },
  'HTTP/1.0 with keep-alive': {
    app: (_req, res) => res.writeHead(200, { 'Content-Length': 2 }).end('ok'),
    client: pipelined(OLD_KEPT + OLD_KEPT, 2),
    wire: 'Connection: keep-alive',
  },
  'HTTP/1.0 with keep-alive, streamed': { app: streamed, send: OLD_KEPT, wire: 'Connection: close', end: 'closed' },
  'HTTP/1.0 that accepts chunks': {
    app: streamed,
    send: 'GET / HTTP/1.0\r\nTE: chunked\r\n\r\n',
    wire: 'b\r\n0\r\n\r\n',
    end: 'closed',
  },
  'Connection: close from the client': { send: head('GET /', 'Connection: close'), wire: 'n: close', end: 'closed' },
  'Connection: close from the app': {
    app: (_req, res) => res.writeHead(200, { Connection: 'close' }).end('goodbye'),
    wire: 'goodbye',
    end: 'closed',
  },
  'shouldKeepAlive: false': {
    app: (_req, res) => Object.assign(res, { shouldKeepAlive: false }).end(),
    wire: 'Connection: close',
    end: 'closed',
  },
  'pipelining, with bodies': {
    client: pipelined(`${POST}${head('PUT /', 'Transfer-Encoding: chunked')}1\r\na\r\n0\r\n\r\n${head('GET /')}`, 3),
    app: (req, res) => req.pipe(res),
    wire: /\nhi\r.*\na\r/s,
  },
  'pipelined requests that are answered in reverse': {
    app: (req, res, { server }) => {
      server.waiting = [() => res.end(req.url), ...(server.waiting ?? [])];
      if (req.url === '/c') for (const answer of server.waiting) answer();
    },
    client: pipelined(head('GET /a') + head('GET /b') + head('GET /c'), 3),
    wire: /\/aHTTP.*\/bHTTP.*\/cHTTP/s,
  },
  '200 pipelined requests': { client: pipelined(head('GET /').repeat(199) + head('GET /z'), 200), wire: 'GET /z' },
  'a HEAD between pipelined requests': {
    client: (peer) => peer.write(head('GET /a') + head('HEAD /b') + head('GET /c')).receives('GET /c'),
    wire: /GET \/aHTTP.*\r\n\r\nHTTP.*GET \/c/s,
  },
  'a request pipelined behind a response that has closed': {
    app: (req, res) => res.writeHead(200, { Connection: 'close' }).end(req.url),
    send: head('GET /a') + head('GET /b'),
    isWireOnly: true,
    wire: /\/a\r\n0\r\n\r\n$/,
    end: 'closed',
  },
  'a request pipelined behind a response that will close': {
    app: (req, res) => setImmediate(() => res.writeHead(200, { Connection: 'close' }).end(req.url)),
    send: head('GET /a') + head('GET /b'),
    wire: /\/a\r\n0\r\n\r\n$/,
    end: 'closed',
  },
});

compare('the client ends', {
  'a half-close with the request': { client: (peer) => peer.halfClose(POST), wire: 'POST /', end: 'closed' },
  'a half-close with pipelined requests': {
    client: (peer) => peer.halfClose(POST.repeat(3)),
    notes: Array(3).fill({ body: 'hi' }),
    end: 'closed',
  },
  'a half-close with each of 50 requests': {
    client: async (peer) => {
      for (let left = 49; left > 0; left--) await peer.another().halfClose(POST).ended();
      peer.halfClose(POST);
    },
    notes: Array(50).fill({ body: 'hi' }),
    end: 'closed',
  },
  'a half-close with a large body': {
    app: (req, res, { note }) => {
      let length = 0;
      req.on('data', (data) => (length += data.length)).on('end', () => res.end(note(length)));
    },
    client: (peer) => peer.halfClose(head('POST /', 'Content-Length: 3000000') + 'x'.repeat(3_000_000)),
    notes: [3_000_000],
    end: 'closed',
  },
  'a half-close before a slow answer': {
    app: (req, _res, { note }) => note(req.url),
    client: (peer) => peer.halfClose(head('GET /')),
    wire: '',
    notes: ['/'],
    end: 'closed',
  },
  'a half-close before a slow answer, with httpAllowHalfOpen': {
    setup: (server) => Object.assign(server, { httpAllowHalfOpen: true }),
    app: (req, res) => req.socket.once('end', () => setImmediate(() => res.end('still here'))),
    client: (peer) => peer.halfClose(head('GET /')),
    wire: 'still here',
    end: 'closed',
  },
  'a half-close between requests': {
    client: async (peer) => {
      await peer.request('GET /').response();
      peer.halfClose();
    },
    wire: 'GET /',
    end: 'closed',
  },
  'a half-close in mid-body': {
    app: (req, _res, { note }) => req.on('data', (data) => note(`${data}`)),
    client: async (peer) => {
      await peer.request('POST /', 'Content-Length: 9').write('part').noted();
      peer.halfClose();
    },
    request: { events: expect.arrayContaining(['aborted']) },
    end: 'closed',
    hosted: { difference: 'clientFault', request: { events: expect.arrayContaining(['aborted']) } },
  },
  'a close right after the request': {
    client: (peer) => new Promise((resolve) => peer.socket.write(POST, () => resolve(null))),
    app: (req, _res, { note }) => req.on('data', (data) => note(`${data}`)),
    notes: ['hi'],
    end: 'left',
  },
  'a close in mid-response': {
    app: (_req, res, { note }) => res.on('close', () => note(res.writableFinished)).write('part'),
    client: (peer) => peer.request('GET /').receives('part'),
    request: { response: ['close'] },
    notes: [false],
    end: 'left',
  },
  'a close between requests': {
    app: (req, res, { note }) => {
      req.socket.on('close', note);
      res.end();
    },
    client: (peer) => peer.request('GET /').response(),
    notes: [false],
    end: 'left',
  },
  'a reset in mid-response': {
    app: (req, res, { note }) => {
      req.socket.on('close', note);
      res.write('part');
    },
    client: async (peer) => {
      await peer.request('GET /').receives('part');
      peer.socket.resetAndDestroy();
    },
    notes: [true],
    end: 'left',
    hosted: { difference: 'clientFault', notes: [false] },
  },
});

compare('the app ends', {
  'socket.destroy() with no answer': { app: (req) => req.socket.destroy(), wire: '', request: {}, end: 'closed' },
  'socket.end() with no answer': { app: (req) => req.socket.end(), wire: '', request: {}, end: 'closed' },
  'req.destroy() with an error': {
    app: (req) => req.on('error', () => {}).destroy(Object.assign(new Error(), { code: 'MINE' })),
    request: { events: expect.arrayContaining(['error MINE']) },
    end: 'closed',
  },
  'socket.destroy() on a second request': {
    app: (req, res) => (req.url === '/a' ? res.end('first') : req.socket.destroy()),
    client: async (peer) => {
      await peer.request('GET /a').response();
      peer.request('GET /b');
    },
    wire: /first$/,
    end: 'closed',
  },
  'res.destroy() in a chunked body': {
    app: (_req, res, { released }) => res.write('part', () => released().then(() => res.destroy())),
    client: afterPart,
    wire: /part\r\n$/,
    end: 'closed',
  },
  'res.destroy() right after a write has left': {
    app: (_req, res) => res.write('part', () => res.destroy()),
    wire: /part\r\n$/,
    end: 'closed',
  },
  'res.destroy() in a body that lasts as long as the connection': {
    app: (_req, res) => res.write('part', () => res.destroy()),
    send: OLD,
    wire: /part$/,
    end: 'closed',
  },
  'socket.end() short of the declared length': {
    app: (req, res, { released }) =>
      res.writeHead(200, { 'Content-Length': 9 }).write('part', () => released().then(() => req.socket.end())),
    client: afterPart,
    wire: /part$/,
    end: 'closed',
  },
  'socket.end() within a head': {
    app: (req) => req.socket.end('HTTP/1.1 200 OK\r\nX-Cut'),
    wire: /X-Cut$/,
    end: 'closed',
  },
  'socket.destroySoon() after a response': {
    app: (req, res) => res.end('whole', () => req.socket.destroySoon()),
    wire: /whole$/,
    end: 'closed',
  },
  'socket.destroy() between requests': {
    app: (req, res, { released }) => res.end('part', () => released().then(() => req.socket.destroy())),
    client: afterPart,
    wire: /part$/,
    end: 'closed',
  },
  'socket.destroy() in the connection listener': {
    setup: (server, { note }) => server.on('connection', (socket) => note(socket.destroy().destroyed)),
    // Whether the request has arrived decides between a close and a reset.
    client: async (peer) => {
      await peer.request('GET /').ended();
      peer.end = 'closed';
    },
    wire: '',
    notes: [true],
    end: 'closed',
  },
  'closeAllConnections()': {
    app: (_req, res, { server }) => res.write('part', () => server.closeAllConnections()),
    wire: /part\r\n$/,
    end: 'closed',
  },
  'closeIdleConnections()': {
    app: (req, res, { server }) => res.end(req.url === '/sweep' ? server.closeIdleConnections() : 'idle'),
    client: async (peer) => {
      const idle = peer.another();
      await idle.request('GET /').response();
      await peer.request('GET /sweep').response();
      await idle.ended();
    },
    wire: '200 OK',
  },
});
