// A server takes any stream through its "connection" event, but has no public way to count it, to say whether it has
// left HTTP on it or which response has it, or to be told that a response is the stream's last.
import type { Server, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';

type ServerInternals = Server & { _connections: number; _emitCloseIfDrained(): void };

interface SocketInternals {
  server?: Server;
  _server?: Server;
  parser?: { incoming?: { upgrade?: boolean } | null } | null;
  _httpMessage?: (ServerResponse & { _last: boolean }) | null;
}

export function connectionCount(server: Server): number {
  return (server as ServerInternals)._connections;
}

/** Makes `getConnections()` count `socket`, and `close()` wait for it. */
export function countConnection(server: Server, socket: Socket): void {
  (server as ServerInternals)._connections++;
  (socket as SocketInternals).server = (socket as SocketInternals)._server = server;
}

export function uncountConnection(socket: Socket): void {
  const server = (socket as SocketInternals)._server as ServerInternals | null;
  if (!server) return;
  server._connections--;
  server._emitCloseIfDrained();
}

/** Whether the server has handed `socket` to an "upgrade" listener. Node 26 keeps the parser while a body is due. */
export function hasLeftHttp(socket: Socket): boolean {
  const { parser } = socket as SocketInternals;
  return !socket.destroyed && (!parser || parser.incoming?.upgrade === true);
}

/** The response that may write to `socket` now. Later ones wait until it has finished. */
export function responseOn(socket: Socket): ServerResponse | null {
  return (socket as SocketInternals)._httpMessage ?? null;
}

/** Has the server end `socket` after the response that it is writing, as `Connection: close` would have. */
export function endAfterResponse(socket: Socket): void {
  const response = (socket as SocketInternals)._httpMessage;
  if (response) response._last = true;
}

/** Only `http.Server` and `https.Server` have this property, and they share no class that a TCP server lacks. */
export function isHttpServer(server: object): server is Server {
  return 'httpAllowHalfOpen' in server;
}
