import { compare, type Exchange, head } from './compare.ts';

const OFFER = ['Connection: Upgrade', 'Upgrade: echo'];
const SWITCH = 'HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: echo\r\n\r\n';

/** An offer that the app is to answer with `bytes`. */
const offer = (bytes = SWITCH, ...headers: string[]) =>
  head(`GET /?${encodeURIComponent(bytes)}`, ...OFFER, ...headers);

const echo: Exchange['setup'] = (server) =>
  server.on('upgrade', (req, socket) => {
    socket.write(decodeURIComponent(req.url.slice(2)), 'latin1');
    socket.pipe(socket);
  });

const echoAfter = (answer: string, request = offer(answer)): Exchange => ({
  setup: echo,
  client: async (peer) => {
    await peer.write(request).receives(answer);
    await peer.write('ping\x00\xff').receives('ping');
    peer.halfClose();
  },
  wire: `${answer}ping\x00\xff`,
  end: 'closed',
});

compare('upgrades', {
  'a 101, then an echo': echoAfter(SWITCH),
  'a 200, then an echo': echoAfter('HTTP/1.1 200 OK\r\n\r\n'),
  'a 200 with a length, then an echo': echoAfter(
    'HTTP/1.1 200 OK\r\nContent-Length: 0\r\nKeep-Alive: timeout=1\r\n\r\n',
  ),
  'a head with bare line feeds': echoAfter(SWITCH.replaceAll('\r', '')),
  'a head and the first frame in one write': echoAfter(`${SWITCH}\x81\x02hi`),
  'a 100 before the 101': echoAfter(`HTTP/1.1 100 Continue\r\n\r\n${SWITCH}`),
  'an answer that is not HTTP': echoAfter('SSH-2.0-mine\r\n'),
  'an offer in HTTP/1.0': echoAfter(SWITCH, offer().replace('HTTP/1.1\r', 'HTTP/1.0\r')),
  'an offer pipelined behind a request': {
    ...echoAfter(SWITCH, head('GET /a') + offer()),
    app: (_req, res) => res.end(),
  },
  'an offer after a request': {
    setup: echo,
    client: async (peer) => {
      await peer.request('GET /a').response();
      await peer.write(offer()).head();
      peer.halfClose('ping');
    },
    wire: `GET /a${SWITCH}ping`,
    end: 'closed',
  },
  'an offer with a body': {
    setup: (server) =>
      server.on('upgrade', (req, socket, early) => {
        socket.write(`HTTP/1.1 101 Yes\r\n\r\n${early}`);
        // Newer versions of Node give the body to the request, and older ones to the socket.
        req.on('data', (data) => socket.write(data));
        socket.pipe(socket);
      }),
    client: async (peer) => {
      await peer.request('POST /', ...OFFER, 'Content-Length: 2').head();
      await peer.write('{}').receives('{}');
      await peer.write('ping').receives('ping');
      peer.halfClose();
    },
    wire: '{}ping',
    end: 'closed',
  },
  'a client that speaks first': {
    setup: (server, { note }) => server.on('upgrade', (_req, socket) => note(socket.pipe(socket).readable)),
    client: async (peer) => {
      await peer.write(offer()).noted();
      peer.halfClose('ping');
    },
    wire: /^ping$/,
    end: 'closed',
  },
  'HTTP inside the tunnel is not read': {
    setup: echo,
    client: async (peer) => {
      await peer.write(offer()).head();
      peer.halfClose(head('GET /a/../b'));
    },
    wire: SWITCH + head('GET /a/../b'),
    end: 'closed',
  },
  'an offer with no listener': { send: offer(), request: { by: 'request' } },
  'an offer with a body and no listener': {
    send: `${head('POST /', ...OFFER, 'Content-Length: 2')}hi`,
    request: { by: 'request' },
  },
  'an Upgrade header without Connection': { setup: echo, send: head('GET /', OFFER[1]), request: { by: 'request' } },
  'shouldUpgradeCallback, where Node has it': {
    options: () => ({ shouldUpgradeCallback: () => false }),
    setup: (server) =>
      server.on('upgrade', (_req, socket) => socket.end('HTTP/1.1 400 Old\r\nContent-Length: 0\r\n\r\n')),
    client: (peer) => peer.write(offer()).response(),
    wire: /200 OK|400 Old/,
    end: 'left',
  },
  'a refusal, then destroy()': {
    setup: (server) =>
      server.on('upgrade', (_req, socket) => {
        socket.write('HTTP/1.1 401 Unauthorized\r\n\r\n');
        socket.destroy();
      }),
    send: offer(),
    wire: /^HTTP\/1.1 401 Unauthorized\r\n\r\n$/,
    end: 'closed',
  },
  'a refusal through a ServerResponse': {
    setup: (server) =>
      server.on('upgrade', (req, socket) => {
        const res = new (require('node:http').ServerResponse)(req);
        res.assignSocket(socket);
        res.writeHead(403).end('no', () => socket.destroySoon());
      }),
    send: offer(),
    wire: '2\r\nno\r\n0',
    end: 'closed',
  },
  'destroy() with no answer': {
    setup: (server) => server.on('upgrade', (_req, socket) => socket.destroy()),
    send: offer(),
    wire: '',
    request: { by: 'upgrade' },
    end: 'closed',
  },
  'the client goes on after the app has ended': {
    setup: (server, { note }) =>
      server.on('upgrade', (_req, socket) =>
        socket.end('HTTP/1.1 101 Yes\r\n\r\n').on('data', (data) => note(`${data}`)),
      ),
    client: async (peer) => {
      await peer.write(offer()).ended();
      await peer.halfClose('after').noted();
    },
    notes: ['after'],
    end: 'closed',
  },
  'the app goes on after the client has ended': {
    setup: (server, { note, released }) =>
      server.on('upgrade', (_req, socket) => {
        socket.write('HTTP/1.1 101 Yes\r\n\r\n');
        socket.resume().on('end', () => released(note('end')).then(() => socket.end('after')));
      }),
    client: async (peer) => {
      await peer.write(offer()).head();
      await peer.halfClose().noted();
      peer.release();
    },
    wire: /after$/,
    end: 'closed',
  },
  'a half-close with the offer': {
    setup: echo,
    client: (peer) => peer.halfClose(offer()),
    wire: SWITCH,
    end: 'closed',
  },
  'a timeout on the upgraded socket': {
    setup: (server) =>
      server.on('upgrade', (_req, socket) =>
        socket
          .setTimeout(50, () => socket.end('idle'))
          .resume()
          .write('HTTP/1.1 101 Yes\r\n\r\n'),
      ),
    send: offer(),
    wire: /idle$/,
    end: 'closed',
  },
  'closeAllConnections() spares the upgraded socket': {
    ...echoAfter(SWITCH),
    app: (_req, res, { server }) => res.end(() => server.closeAllConnections()),
    client: async (peer) => {
      await peer.write(offer()).head();
      await peer.another().request('GET /').ended();
      peer.halfClose('ping\x00\xff');
    },
  },
  'ten megabytes, echoed': {
    setup: echo,
    client: async (peer) => {
      await peer.write(offer()).head();
      peer.halfClose('0123456789'.repeat(1_000_000));
    },
    wire: /9$/,
    end: 'closed',
  },
});
