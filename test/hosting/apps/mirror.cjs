// A node:http app that uses the corners of the protocol, and reports what it sees.
const { createServer } = require('node:http');
const { join } = require('node:path');
const { Readable, pipeline } = require('node:stream');
const { buffer } = require('node:stream/consumers');
const { createGzip } = require('node:zlib');
const { once } = require('node:events');
const compression = require('compression');
const express = require('express');

const lines = (count) => Readable.from(Array.from({ length: count }, (_, n) => `line ${n}\n`));

const site = express();
site.use('/site/public', express.static(join(__dirname, 'public'), { etag: false, lastModified: false }));
site.get('/site/who', (req, res) => res.json({ ip: req.ip, protocol: req.protocol, hostname: req.hostname }));
site.get('/site/compressed', compression(), (_req, res) => lines(5000).pipe(res.type('text')));
// The default error page holds a stack trace, whose paths differ.
site.use((error, _req, res, _next) => res.status(error.status).end());

/** The latest watched response: its events, once it has closed. */
let watched;
/** Ends the response that waits for `/release`. */
let release;

function watch(res) {
  const events = [];
  for (const name of ['drain', 'finish']) res.once(name, () => events.push(name));
  watched = once(res, 'close').then(() => ({ events: [...events, 'close'], finished: res.writableFinished }));
}

async function mirror(req, res) {
  const body = (await buffer(req)).toString('latin1');
  const { method, url, httpVersion, rawHeaders, headers, rawTrailers, socket } = req;
  res.end(JSON.stringify({ method, url, httpVersion, rawHeaders, headers, rawTrailers, body, tls: socket.encrypted }));
}

const routes = {
  '/socket': ({ socket }, res) => {
    const { remoteAddress, remotePort, remoteFamily, localAddress, localPort } = socket;
    res.end(JSON.stringify({ remoteAddress, remotePort, remoteFamily, localAddress, localPort }));
  },
  '/headers': (_req, res) => {
    const odd = ['x-ODD-case', 'a', 'X-Twice', '1', 'X-Twice', '2', 'X-Empty', '', 'X-Latin', 'caf\xe9'];
    res.writeHead(200, [...odd, 'Set-Cookie', 'a=1; Expires=Wed, 21 Oct 2099 07:28:00 GMT', 'Set-Cookie', 'b=2']).end();
  },
  '/teapot': (_req, res) => res.writeHead(418, 'Short And Stout').end('tea'),
  '/sized': (_req, res) => res.writeHead(200, { 'Content-Length': 5 }).end('sized'),
  '/204': (_req, res) => res.writeHead(204, { 'X-Done': 'yes' }).end(),
  '/304': (_req, res) => res.writeHead(304, { ETag: '"a"', 'Content-Length': 5 }).end(),
  '/hints': (_req, res) => {
    res.writeEarlyHints({ link: '</a.css>; rel=preload; as=style' });
    release = () => res.end('page');
  },
  '/trailers': (_req, res) => {
    res.writeHead(200, { Trailer: 'X-Sum' }).write('body');
    res.addTrailers({ 'X-Sum': '42' });
    res.end();
  },
  '/flush': (_req, res) => {
    res.flushHeaders();
    release = () => {
      res.write('first');
      release = () => res.end('last');
    };
  },
  '/release': (_req, res) => {
    release();
    res.end();
  },
  '/echo': (req, res) => req.pipe(res),
  '/slow': (_req, res) => setTimeout(() => res.end('slow'), 100),
  '/goodbye': (_req, res) => res.writeHead(200, { Connection: 'close' }).end('goodbye'),
  '/refuse': (_req, res) => res.writeHead(413, { 'Content-Length': 7 }).end('too big'),
  '/destroy': (_req, res) => {
    res.write('partial');
    release = () => res.destroy();
  },
  '/gzip': (_req, res) => {
    pipeline(lines(5000), createGzip(), res.writeHead(200, { 'Content-Encoding': 'gzip' }), () => {});
  },
  '/watch/large': (_req, res) => {
    watch(res);
    if (res.write(Buffer.alloc(4_000_000))) res.end('no backpressure');
    else res.once('drain', () => res.end('drained'));
  },
  '/watch/open': (_req, res) => {
    watch(res);
    res.write('open');
  },
  '/watched': async (_req, res) => res.end(JSON.stringify(await watched)),
};

const server = createServer((req, res) =>
  (req.url.startsWith('/site/') ? site : (routes[req.url] ?? mirror))(req, res),
);

server.on('checkContinue', (req, res) => {
  if (req.url === '/refuse') return routes['/refuse'](req, res);
  res.writeContinue();
  mirror(req, res);
});
if (process.env.DEFAULT_EXPECT) server.removeAllListeners('checkContinue');

server.listen(process.env.PORT, '127.0.0.1', () => console.log(`Listening on ${server.address().port}.`));
