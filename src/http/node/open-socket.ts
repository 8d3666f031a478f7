import type { Server } from 'node:http';
import type { BlockList } from 'node:net';
import { withoutContext } from '../context.ts';
import type { ConnectionInfo } from '../http-request.ts';
import { connectionCount, countConnection } from '../internals/server-state.ts';
import { type TlsFacts, UNKNOWN_TLS } from '../relay/tls-facts.ts';
import { SecureSocket } from './secure-socket.ts';
import { VirtualSocket, type Wire } from './virtual-socket.ts';

type Options = { highWaterMark?: number; blockList?: BlockList };

export function createSocket(server: Server, info: ConnectionInfo, tls: TlsFacts | null, wire: Wire): VirtualSocket {
  const { highWaterMark } = server as Options;
  if (!info.encrypted) return new VirtualSocket(info, wire, highWaterMark);
  return new SecureSocket(info, wire, highWaterMark, tls ?? UNKNOWN_TLS);
}

/** Does what `server` does when it accepts a connection. One that it would turn away is destroyed. */
export function acceptSocket(server: Server, socket: VirtualSocket): void {
  const { remoteAddress, remotePort, remoteFamily, localAddress, localPort, localFamily } = socket;
  const isFull = typeof server.maxConnections === 'number' && connectionCount(server) >= server.maxConnections;
  if (isFull) server.emit('drop', { localAddress, localPort, localFamily, remoteAddress, remotePort, remoteFamily });
  if (isFull || (server as Options).blockList?.check(remoteAddress, remoteFamily === 'IPv6' ? 'ipv6' : 'ipv4')) {
    socket.destroy();
    return;
  }
  countConnection(server, socket);
  // An https server would begin a handshake on "connection", but TLS has already ended at the host.
  withoutContext(() => server.emit('setSecureContext' in server ? 'secureConnection' : 'connection', socket));
}
