import { type AddressInfo, isIP, type Server } from 'node:net';

/**
 * Makes `server` behave as if it listened at `host` and `port`, and opens nothing.
 *
 * Undocumented Node: `server._handle` and the four methods below. No public API puts a server in the listening state
 * without a socket, and `listening`, `address()`, `ref()`, `unref()` and `close()` all go by that handle. With a
 * stand-in they stay Node's own, also for code that calls them through the prototype.
 */
export function attachStandInHandle(server: Server, host: string | undefined, port: number, closed: () => void): void {
  const address = host === undefined ? '::' : isIP(host) ? host : '127.0.0.1';
  // A real handle keeps the process alive.
  const keepAlive = setInterval(() => {}, 2 ** 30);
  const handle = {
    getsockname(out: AddressInfo): number {
      Object.assign(out, { address, family: `IPv${isIP(address)}`, port });
      return 0;
    },
    ref: () => keepAlive.ref(),
    unref: () => keepAlive.unref(),
    close(): void {
      clearInterval(keepAlive);
      closed();
    },
  };
  Object.assign(server, { _handle: handle });
}
