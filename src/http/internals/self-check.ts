import { type AddressInfo, Socket } from 'node:net';
import { clearTimeout, setTimeout } from 'node:timers';
import { HotberthError, reportFault } from '../../core/index.ts';
import { http } from '../builtin.ts';
import { type ParsedHead, ParserPool } from './llhttp.ts';
import { canLoadAsMain, isPendingTimer } from './process-state.ts';
import {
  connectionCount,
  countConnection,
  endAfterResponse,
  hasLeftHttp,
  isHttpServer,
  uncountConnection,
} from './server-state.ts';
import { onreadKeys } from './socket-handle.ts';
import { attachStandInHandle } from './stand-in-handle.ts';

/** Each tries one use of undocumented Node, and says whether it did what this library relies on. */
const CHECKS: Record<string, () => boolean> = {
  'the binding of its HTTP parser'(): boolean {
    const heads: ParsedHead[] = [];
    const parser = new ParserPool('REQUEST', 1024).take({ parsedHead: (head) => heads.push(head) > 0 });
    parser.decodeContent();
    const error = parser.execute(
      Buffer.from('PUT /a HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n1\r\nb\r\n0\r\nc: d\r\n\r\n'),
    );
    const found = [heads[0]?.target, heads[0]?.lines, heads[0]?.keepsAlive, parser.takeContent(), parser.trailers];
    parser.close();
    return error === null && found.join(' ') === '/a Transfer-Encoding,chunked true b c,d';
  },
  "the state of an HTTP server's sockets"(): boolean {
    const server = http.createServer();
    const socket = new Socket();
    const response = new http.ServerResponse(new http.IncomingMessage(socket));
    countConnection(server, socket);
    server.emit('connection', socket);
    response.assignSocket(socket);
    const before = Reflect.get(response, '_last');
    endAfterResponse(socket);
    const works = isHttpServer(server) && !hasLeftHttp(socket) && before === false && Reflect.get(response, '_last');
    const counted = connectionCount(server);
    uncountConnection(socket);
    const remaining = connectionCount(server);
    socket.destroy();
    return works && counted === 1 && remaining === 0;
  },
  'the stand-in for a listening handle'(): boolean {
    const server = http.createServer();
    let isClosed = false;
    attachStandInHandle(server, '127.0.0.1', 80, () => {
      isClosed = true;
    });
    const works = server.listening && (server.address() as AddressInfo).port === 80;
    server.close();
    return works && isClosed;
  },
  'the state of a timer'(): boolean {
    const timer = setTimeout(() => {}, 1);
    const wasPending = isPendingTimer(timer);
    clearTimeout(timer);
    return wasPending && !isPendingTimer(timer);
  },
  'the loader of a main module': canLoadAsMain,
  "the count of a socket's written bytes": (): boolean => '_bytesDispatched' in Socket.prototype,
};

let hasPassed = false;

/** Throws `UNSUPPORTED_NODE` if this Node lacks something undocumented that serving needs. */
export function checkInternals(): void {
  if (hasPassed) return;
  for (const [what, check] of Object.entries(CHECKS)) {
    let cause: unknown;
    try {
      if (check()) continue;
    } catch (error) {
      cause = error;
    }
    const message = `Node ${process.version} has changed ${what}, which Hotberth needs. Use Node 20, 22, 24 or 26, or upgrade Hotberth.`;
    throw new HotberthError('UNSUPPORTED_NODE', message, { cause });
  }
  if (onreadKeys(new Socket()) === null)
    reportFault(
      `Node ${process.version} has changed how sockets read, so large bodies will be slower. Upgrade Hotberth.`,
    );
  hasPassed = true;
}
