// Runs the app's half of each exchange on a server of its own, and records what that server sees. It takes its orders
// over a separate socket, so that they add nothing to the server's counts.
const { EventEmitter, once } = require('node:events');
const { connect } = require('node:net');
const { createInterface } = require('node:readline');
const { buffer } = require('node:stream/consumers');
const { controlPath, tls, exchanges } = require('./exchanges.cjs');

/** The host's default, so that Keep-Alive headers need no allowance. */
const KEEP_ALIVE_MS = 75_000;
const WITH_REQUEST = ['request', 'checkContinue', 'checkExpectation', 'upgrade', 'connect', 'dropRequest'];

const control = connect(controlPath).on('error', () => {});
const send = (message) => control.write(`${JSON.stringify(message)}\n`);
let current;

/** A listener would change what Node does: some events have a default action only while nobody listens. */
function spy(emitter, watcher) {
  const { emit } = emitter;
  emitter.emit = function (name, ...args) {
    watcher(name, ...args);
    return emit.call(this, name, ...args);
  };
}

function eventsOf(emitter, names) {
  const events = [];
  spy(emitter, (name, detail) => {
    if (names.includes(name)) events.push(detail?.code || detail === true ? `${name} ${detail.code ?? detail}` : name);
  });
  return events;
}

function record(server) {
  const seen = { server: [], requests: [], sockets: [] };
  const open = new Set();
  const changes = new EventEmitter();
  spy(server, (name, subject, res) => {
    if (name === (tls ? 'secureConnection' : 'connection')) {
      seen.sockets.push(eventsOf(subject, ['end', 'timeout', 'error', 'close']));
      open.add(subject);
      subject.once('close', () => changes.emit('close', open.delete(subject)));
    } else if (name === 'clientError') seen.server.push(`${name} ${subject.code}`);
    else if (name === 'timeout' || name === 'drop') seen.server.push(name);
    else if (WITH_REQUEST.includes(name)) {
      const { method, url, httpVersion, rawHeaders, headers, headersDistinct } = subject;
      const events = eventsOf(subject, ['aborted', 'end', 'timeout', 'error', 'close']);
      const response = res.writeHead && eventsOf(res, ['finish', 'timeout', 'error', 'close']);
      seen.requests.push({
        by: name,
        method,
        url,
        httpVersion,
        rawHeaders,
        headers,
        headersDistinct,
        events,
        response,
      });
    }
  });
  const settle = async () => {
    while (open.size > 0) await once(changes, 'close');
    await new Promise(setImmediate);
  };
  return { seen, open, settle };
}

async function mirror(req, res, { note }) {
  const body = await buffer(req).catch(() => null);
  if (body === null) return;
  const { trailers, rawTrailers, complete } = req;
  note({ body: body.toString('latin1'), trailers, rawTrailers, complete });
  res.end(`${req.method} ${req.url}`);
}

function begin(name) {
  const { options, setup, app = mirror } = exchanges[name];
  const releases = new EventEmitter();
  let credit = 0;
  const server = require(tls ? 'node:https' : 'node:http').createServer(
    { keepAliveTimeout: KEEP_ALIVE_MS, ...tls, ...(typeof options === 'function' ? options() : options) },
    (req, res) => (req.url === '/last' ? res.end('last') : app(req, res, kit)),
  );
  const kit = {
    server,
    mirror: (req, res) => mirror(req, res, kit),
    note(note) {
      if (current.server === server) send({ note: note ?? null });
    },
    attempt(action) {
      try {
        action();
        kit.note('no error');
      } catch (error) {
        kit.note(error.code);
      }
    },
    async released() {
      while (credit === 0) await once(releases, 'release');
      credit--;
    },
  };
  current = { server, release: () => releases.emit('release', credit++), ...record(server) };
  setup?.(server, kit);
  server.listen(process.env.PORT, '127.0.0.1', () => send({ port: server.address().port }));
}

const orders = {
  begin(name) {
    current.server.close();
    for (const socket of current.open) socket.destroy();
    begin(name);
  },
  release: () => current.release(),
  settle: () => current.settle().then(() => send({ settled: true })),
  report: () => send({ seen: current.seen }),
};

// A deploy waits until the app listens.
current = { server: require('node:http').createServer().listen(process.env.PORT, '127.0.0.1'), open: [] };
createInterface(control)
  .on('error', () => {})
  .on('line', (line) => {
    const [order, name] = JSON.parse(line);
    orders[order](name);
  });
