import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { FixedContainer } from '../../../core/container/fixed-container.ts';
import { HotberthError } from '../../../core/errors.ts';
import { HeaderFields } from '../../../core/header-fields.ts';
import { settleShapes } from '../../../core/shapes.ts';
import { systemTimer } from '../../../core/timer.ts';
import { http } from '../../builtin.ts';
import { asksToUpgrade } from '../../head.ts';
import { HttpRequest } from '../../http-request.ts';
import { Connection } from '../connection.ts';
import { checkIntervalOf } from '../limits.ts';
import type { ServerContext } from '../server-exchange.ts';
import { Http1Exchange } from './exchange.ts';
import { UpgradeExchange } from './upgrade-exchange.ts';

/** Requests in flight on one connection. `node:http` itself would start as many as a client can pipeline. */
const MAX_PIPELINED = 256;

/** A `node:http` server that turns what it parses into kernel requests. */
export function createHttp1Server(
  context: ServerContext,
  connectionOf: (socket: Duplex) => Connection | undefined,
): Server {
  const { idleTimeout, headersTimeout, maxHeaderSize } = context.limits;
  settleShapes(sampleExchange);
  const server = http.createServer({
    keepAliveTimeout: idleTimeout,
    headersTimeout,
    // A large upload may take any time, as long as it moves.
    requestTimeout: 0,
    connectionsCheckingInterval: checkIntervalOf(context.limits),
    maxHeaderSize,
  });
  // The size is the limit. Past a count, node:http silently drops headers, a Content-Length among them.
  server.maxHeadersCount = 0;
  // close() calls this, and it takes a response that is ended but not yet sent for idle.
  server.closeIdleConnections = (): void => {};

  const accept = (incoming: IncomingMessage, outgoing: ServerResponse, expectsContinue = false): void => {
    const connection = connectionOf(incoming.socket);
    if (connection === undefined) return;
    const exchange = new Http1Exchange(incoming, outgoing, connection);
    // Once every socket has been read. Responses then leave back to back, which under load saves a fifth of the cost.
    if (connection.inFlight <= MAX_PIPELINED) setImmediate(() => exchange.begin(context, expectsContinue));
    else exchange.responseFailed(new HotberthError('OVERLOADED', `Over ${MAX_PIPELINED} requests are pipelined.`));
  };
  const upgrade = (incoming: IncomingMessage, socket: Duplex, early: Buffer): void => {
    const connection = connectionOf(socket);
    if (connection === undefined) socket.destroy();
    else new UpgradeExchange(incoming, early, connection).begin(context);
  };
  declineOddUpgrades(server, upgrade);
  return server
    .on('request', accept)
    .on('checkContinue', (incoming, outgoing) => accept(incoming, outgoing, true))
    .on('checkExpectation', accept)
    .on('connect', (_, socket) => refuseTunnel(socket));
}

/** Java's client and `curl --http2` offer h2c with ordinary requests, bodies and all. Those must stay ordinary. */
function declineOddUpgrades(
  server: Server,
  upgrade: (incoming: IncomingMessage, socket: Duplex, early: Buffer) => void,
): void {
  const isWanted = (incoming: IncomingMessage | undefined): boolean =>
    asksToUpgrade(HeaderFields.fromFlat(incoming?.rawHeaders ?? []));
  server.on('upgrade', upgrade);
  if ('shouldUpgradeCallback' in server) {
    server.shouldUpgradeCallback = isWanted;
    return;
  }
  // Node 20 has no such hook. It asks whether anyone listens, just after it has made the request.
  const { listenerCount } = server;
  let newest: IncomingMessage | undefined;
  server.listenerCount = (event, ...rest): number =>
    event === 'upgrade' && !isWanted(newest) ? 0 : listenerCount.call(server, event, ...rest);
  server.on(
    'connection',
    (socket: Duplex & { parser?: { onIncoming(incoming: IncomingMessage, keepsAlive: boolean): number } }) => {
      const { parser } = socket;
      const onIncoming = parser?.onIncoming;
      if (!parser || !onIncoming) return;
      parser.onIncoming = (incoming, keepsAlive): number => {
        newest = incoming;
        const verdict = onIncoming(incoming, keepsAlive);
        newest = undefined;
        return verdict;
      };
    },
  );
}

function sampleExchange(): unknown {
  const incoming = new http.IncomingMessage(new Socket());
  const exchange = new Http1Exchange(incoming, new http.ServerResponse(incoming), new Connection(incoming.socket));
  return [exchange, new HttpRequest(new FixedContainer(systemTimer), 'http://localhost/')];
}

function refuseTunnel(socket: Duplex): void {
  socket.on('error', () => {});
  socket.end('HTTP/1.1 405 Method Not Allowed\r\nConnection: close\r\nContent-Length: 0\r\n\r\n', () =>
    socket.destroy(),
  );
}
