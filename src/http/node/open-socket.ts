import type { Server } from 'node:http';
import type { BlockList } from 'node:net';
import { withoutContext } from '../context.ts';
import type { ConnectionInfo } from '../http-request.ts';
import { connectionCount, countConnection } from '../internals/server-state.ts';
import { type TlsFacts, UNKNOWN_TLS } from '../relay/tls-facts.ts';
import { SecureSocket } from './secure-socket.ts';
import { type SocketPeer, VirtualSocket } from './virtual-socket.ts';

type ServerOptions = { highWaterMark?: number; blockList?: BlockList };

let handshakeListeners: unknown[] | undefined;

export function createSocket(
  server: Server,
  info: ConnectionInfo,
  tls: TlsFacts | null,
  peer: SocketPeer,
): VirtualSocket {
  const { highWaterMark } = server as ServerOptions;
  if (!info.encrypted) return new VirtualSocket(info, peer, highWaterMark);
  return new SecureSocket(info, peer, highWaterMark, tls ?? UNKNOWN_TLS);
}

/** Does what `server` does when it accepts a connection. One that it would turn away is destroyed. */
export function acceptSocket(server: Server, socket: VirtualSocket): void {
  const { remoteAddress, remotePort, remoteFamily, localAddress, localPort, localFamily } = socket;
  const isFull = typeof server.maxConnections === 'number' && connectionCount(server) >= server.maxConnections;
  if (isFull) server.emit('drop', { localAddress, localPort, localFamily, remoteAddress, remotePort, remoteFamily });
  if (isFull || (server as ServerOptions).blockList?.check(remoteAddress, remoteFamily === 'IPv6' ? 'ipv6' : 'ipv4')) {
    socket.destroy();
    return;
  }
  countConnection(server, socket);
  withoutContext(() =>
    'setSecureContext' in server ? announceSecure(server, socket) : server.emit('connection', socket),
  );
}

/** An https server's own "connection" listener is left out: it would begin a handshake, and TLS has ended at the host. */
function announceSecure(server: Server, socket: VirtualSocket): void {
  handshakeListeners ??= process.getBuiltinModule('node:tls').createServer().listeners('connection');
  for (const listener of server.rawListeners('connection')) {
    if (!handshakeListeners.includes(listener)) listener.call(server, socket);
  }
  if (!socket.destroyed) server.emit('secureConnection', socket);
}
