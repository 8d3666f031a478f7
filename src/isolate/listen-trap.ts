import type { Server } from 'node:http';
import { type AddressInfo, isIP } from 'node:net';

interface Wish {
  /** Null for a Unix socket or a file descriptor. */
  port: number | null;
  host: string | undefined;
  callback: (() => void) | undefined;
}

/**
 * Takes the `listen()` calls of one app. The server that listens on `PORT` gets the app's requests, or else the first
 * to listen. Neither opens a port. Another on a fixed port opens none either, since the release before this one would
 * still have that port; another on port 0 or a Unix socket cannot collide, and really listens.
 */
export class ListenTrap {
  /** Resolves when the first server has run its `listening` listeners. */
  readonly listening: Promise<void>;
  readonly #publicPort: number;
  readonly #warn: (message: string) => void;
  readonly #parked = new Set<Server>();
  #main: { server: Server; port: number | null } | null = null;
  #isClaimed = false;
  #announce: () => void = () => {};

  constructor(publicPort: number, warn: (message: string) => void) {
    this.#publicPort = publicPort;
    this.#warn = warn;
    this.listening = new Promise((resolve) => {
      this.#announce = resolve;
    });
  }

  /** The server that gets the requests. */
  get server(): Server | null {
    return this.#main?.server ?? null;
  }

  /** Says that requests go elsewhere, so that no server gets them. */
  claim(): void {
    this.#isClaimed = true;
  }

  /** Stands in for `server.listen(...args)`. Returns false if the real one is to run instead. */
  intercept(server: Server, args: readonly unknown[]): boolean {
    if (server.listening) return false;
    const { port, host, callback } = readWish(args);
    const main = this.#main;
    if (!this.#isClaimed && (!main?.server.listening || (port === this.#publicPort && main.port !== port))) {
      if (main?.server.listening) this.#warnOfParked(main.port);
      this.#main = { server, port };
    } else if (!port) return false;
    // Fastify listens once for each address of "localhost". That is one server to its user.
    else if (port !== (main?.port || this.#publicPort)) this.#warnOfParked(port);

    this.#park(server, host, port || this.#publicPort);
    if (callback !== undefined) server.once('listening', callback);
    process.nextTick(() => {
      if (server.listening) server.emit('listening');
      this.#announce();
    });
    return true;
  }

  closeAll(): void {
    for (const server of this.#parked) server.close();
  }

  /** With this in place of a real handle, `address()`, `listening`, `ref()` and `close()` are all Node's own. */
  #park(server: Server, host: string | undefined, port: number): void {
    const address = host === undefined ? '::' : isIP(host) ? host : '127.0.0.1';
    const keepAlive = setInterval(() => {}, 2 ** 30);
    const handle = {
      getsockname: (out: AddressInfo): number => {
        Object.assign(out, { address, family: `IPv${isIP(address)}`, port });
        return 0;
      },
      ref: () => keepAlive.ref(),
      unref: () => keepAlive.unref(),
      close: (): void => {
        clearInterval(keepAlive);
        this.#parked.delete(server);
      },
    };
    this.#parked.add(Object.assign(server, { _handle: handle }));
  }

  #warnOfParked(port: number | null): void {
    this.#warn(
      `A second server listens on ${port ? `port ${port}` : 'another address'}, but gets no requests: they go to the one ` +
        'that listens on process.env.PORT, or else to the first. Serve its routes there, or deploy it as its own app.',
    );
  }
}

/** An http or https server. The two share no class that a plain TCP server lacks. */
export function isHttpServer(server: object): server is Server {
  return 'httpAllowHalfOpen' in server;
}

function readWish(args: readonly unknown[]): Wish {
  const [first, second] = args;
  const callback = args.findLast((arg): arg is () => void => typeof arg === 'function');
  if (typeof first === 'object' && first !== null) {
    const { port, host, path, fd } = first as Record<string, unknown>;
    const isTcp = port !== undefined || (path === undefined && fd === undefined);
    return { port: isTcp ? Number(port) || 0 : null, host: typeof host === 'string' ? host : undefined, callback };
  }
  const isPath = typeof first === 'string' && Number.isNaN(Number(first));
  return { port: isPath ? null : Number(first) || 0, host: typeof second === 'string' ? second : undefined, callback };
}
