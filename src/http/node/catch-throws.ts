import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import { reportFault, toError } from '../../core/index.ts';
import { errorResponse } from '../error-response.ts';
import { VirtualSocket } from './virtual-socket.ts';

/** Makes a throw from a request listener fail only that request, where `node:http` would leave it uncaught. */
export function catchThrows(server: Server): void {
  const { emit } = server;
  server.emit = function (this: Server, event: string, ...args: unknown[]): boolean {
    const [incoming, outgoing] = args as [IncomingMessage, ServerResponse];
    try {
      return Reflect.apply(emit, this, [event, ...args]);
    } catch (error) {
      if (event !== 'request' || !(incoming.socket instanceof VirtualSocket)) throw error;
      reportFault(`${incoming.method} ${incoming.url} failed.`, error);
      fail(outgoing, toError(error));
      return true;
    }
  };
}

function fail(outgoing: ServerResponse, error: Error): void {
  if (outgoing.writableEnded) return;
  if (outgoing.headersSent) return void outgoing.destroy();
  for (const name of outgoing.getHeaderNames()) outgoing.removeHeader(name);
  outgoing.writeHead(errorResponse(error).status, { 'Content-Length': 0 }).end();
}
